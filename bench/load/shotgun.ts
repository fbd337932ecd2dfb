import { setTimeout as sleep } from 'node:timers/promises';
import { RecordType } from '../../src/engine/dns/constants.js';
import { addressOf } from '../lab/names.js';
import { secondsTaken } from '../lab/statistics.js';
import { subscriberAddress } from '../lab/subscribers.js';
import type { Protocol, Server } from '../servers/server.js';
import { decodeAnswer, isRight } from './probe.js';
import type { Cue } from './script.js';
import { connector, type StreamClient } from './stream-clients.js';

export interface ShotgunResult {
  /** Connections that were still open at the end. */
  readonly held: number;
  readonly connectionsPerSecond: number;
  readonly kilobytesEach: number;
  readonly lost: number;
  readonly perCpuSecond: number;
  /** Milliseconds, in rising order. */
  readonly latencies: Float64Array;
}

const OPENED_AT_ONCE = 32;
/** Servers close connections that stay idle for long, so each client asks at least this often until all are open. */
const KEEP_ALIVE_MILLISECONDS = 8000;
const LAST_ANSWER_MILLISECONDS = 3000;

export async function openAll(
  server: Server,
  protocol: Protocol,
  clients: StreamClient[],
  count: number,
  first: Cue,
): Promise<void> {
  const connect = connector(server, protocol);
  const timers: NodeJS.Timeout[] = [];
  let next = 0;
  const openSome = async (): Promise<void> => {
    while (next < count) {
      const client = await connect(subscriberAddress(next++));
      const ask = (): unknown => client.open && client.ask(first.request, () => {});
      clients.push(client);
      ask();
      timers.push(setInterval(ask, KEEP_ALIVE_MILLISECONDS));
    }
  };
  const outcomes = await Promise.allSettled(Array.from({ length: OPENED_AT_ONCE }, openSome));
  timers.forEach(clearInterval);
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/** Returns the latencies. A name of the benchmark's own zones must get its address; others need only a response. */
export async function replayScript(clients: readonly StreamClient[], script: readonly Cue[]): Promise<number[]> {
  const latencies: number[] = [];
  let wrong: string | undefined;
  const start = performance.now();
  for (const { at, client, name, type, request } of script) {
    const early = start + at - performance.now();
    if (early > 0) await sleep(early);
    if (!clients[client].open) continue;
    const sent = performance.now();
    clients[client].ask(request, (response) => {
      latencies.push(performance.now() - sent);
      if (type === RecordType.A && addressOf(name) && !isRight(name, decodeAnswer(response))) wrong = name;
    });
  }
  const deadline = performance.now() + LAST_ANSWER_MILLISECONDS;
  while (latencies.length < script.length && performance.now() < deadline) await sleep(10);
  if (wrong) throw new Error(`wrong answer for ${wrong}`);
  return latencies;
}

/** Opens a connection for each client, from an address of its own, and plays the script over them. */
export async function shotgun(
  server: Server,
  protocol: Protocol,
  count: number,
  script: readonly Cue[],
): Promise<ShotgunResult> {
  const clients: StreamClient[] = [];
  const megabytesBefore = server.service.residentMegabytes();
  try {
    const openSeconds = await secondsTaken(() => openAll(server, protocol, clients, count, script[0]));
    await sleep(300);
    const cpuBefore = server.service.cpuSeconds();
    const latencies = await replayScript(clients, script);
    return {
      held: clients.filter(({ open }) => open).length,
      connectionsPerSecond: count / openSeconds,
      kilobytesEach: ((server.service.residentMegabytes() - megabytesBefore) * 1024) / count,
      lost: script.length - latencies.length,
      perCpuSecond: latencies.length / (server.service.cpuSeconds() - cpuBefore),
      latencies: Float64Array.from(latencies).sort(),
    };
  } finally {
    for (const client of clients) client.close();
  }
}
