// Clients that behave as real ones do: they connect when they have a query, and close after some silence.
import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { RecordType } from '../../src/engine/dns/constants.js';
import { addressOf, seededRandom } from '../lab/names.js';
import { subscriberAddress } from '../lab/subscribers.js';
import type { Protocol, Server } from '../servers/server.js';
import { decodeAnswer, isRight } from './probe.js';
import type { Cue } from './script.js';
import { connector, type StreamClient, type TlsMemory } from './stream-clients.js';

/** How some of the clients behave. */
export interface Habit {
  readonly name: string;
  /** Its share of the clients: a whole number, relative to those of the other habits. */
  readonly weight: number;
  readonly protocol: Protocol | 'udp';
  /** The client closes its connection this long after its last answer. */
  readonly idleSeconds: number;
  /** It offers the session ticket of its last connection. */
  readonly resumes?: boolean;
}

/** What happened to the clients of one habit. Times are milliseconds from the start. */
export class Tally {
  sent = 0;
  /** Milliseconds, with the wait for a connection. */
  readonly latencies: number[] = [];
  readonly handshakes: { readonly at: number; readonly isResumed: boolean; readonly wasOffered: boolean }[] = [];
  failedConnections = 0;
}

export interface PopulationResult {
  /** In the order of the habits. */
  readonly tallies: readonly Tally[];
  /** The number of open connections, every `SAMPLE_MILLISECONDS`. */
  readonly open: readonly number[];
  readonly cpuSeconds: number;
  /** How busy the clients' own program was, from 0 to 1. The busier, the more of the latency is its own. */
  readonly clientLoad: number;
}

export const SAMPLE_MILLISECONDS = 250;
const LAST_ANSWER_MILLISECONDS = 2000;

type Connect = (from: string, memory?: TlsMemory) => Promise<StreamClient>;

/** A UDP socket that looks like a connection, so that all clients can be treated alike. */
function udpConnector({ host, port }: Server): Connect {
  return async (address) => {
    const socket = createSocket('udp4').on('error', () => {});
    const waiting = new Map<number, (response: Buffer) => void>();
    let [nextId, open] = [0, true];
    socket.on('message', (response) => {
      waiting.get(response.readUInt16BE(0))?.(response);
      waiting.delete(response.readUInt16BE(0));
    });
    await new Promise<void>((resolve) => socket.bind({ address }, resolve));
    return {
      get open() {
        return open;
      },
      ask(request, onResponse) {
        const packet = Buffer.from(request);
        nextId = (nextId + 1) & 0xffff;
        packet.writeUInt16BE(nextId, 0);
        waiting.set(nextId, onResponse);
        socket.send(packet, port, host);
      },
      close() {
        if (open) socket.close();
        open = false;
      },
    };
  };
}

class Client {
  private connection?: StreamClient;
  private connecting?: Promise<StreamClient | undefined>;
  private outstanding = 0;
  private idleTimer?: NodeJS.Timeout;
  private readonly memory: TlsMemory = {};

  constructor(
    private readonly address: string,
    private readonly habit: Habit,
    private readonly tally: Tally,
    private readonly connect: Connect,
    private readonly start: number,
  ) {}

  get isConnected(): boolean {
    return this.habit.protocol !== 'udp' && this.connection?.open === true;
  }

  async ask(request: Uint8Array, onResponse: (response: Buffer) => void): Promise<void> {
    const sent = performance.now();
    this.tally.sent++;
    this.outstanding++;
    clearTimeout(this.idleTimer);
    if (!this.connection?.open) this.connecting ??= this.open();
    const connection = this.connecting === undefined ? this.connection : await this.connecting;
    if (connection === undefined) return void this.outstanding--;
    connection.ask(request, (response) => {
      this.tally.latencies.push(performance.now() - sent);
      onResponse(response);
      if (--this.outstanding > 0) return;
      if (this.habit.idleSeconds === 0) this.disconnect();
      else this.idleTimer = setTimeout(() => this.disconnect(), 1000 * this.habit.idleSeconds);
    });
  }

  async finish(): Promise<void> {
    await this.connecting;
    clearTimeout(this.idleTimer);
    this.disconnect();
  }

  private disconnect(): void {
    this.connection?.close();
    this.connection = undefined;
  }

  private async open(): Promise<StreamClient | undefined> {
    const { habit, tally, memory } = this;
    const wasOffered = memory.session !== undefined;
    this.connection = await this.connect(this.address, habit.resumes ? memory : undefined).catch(() => undefined);
    this.connecting = undefined;
    if (this.connection === undefined) tally.failedConnections++;
    else if (habit.protocol !== 'udp')
      tally.handshakes.push({ at: performance.now() - this.start, isResumed: memory.isResumed === true, wasOffered });
    return this.connection;
  }
}

/** The same client has the same habit in every run. */
function habitNumbers(habits: readonly Habit[], clients: number): number[] {
  const random = seededRandom(2);
  const tickets = habits.flatMap(({ weight }, number) => new Array<number>(weight).fill(number));
  return Array.from({ length: clients }, () => tickets[Math.floor(random() * tickets.length)]);
}

/** Plays the script. A name of the benchmark's own zones must get its address; others need only a response. */
export async function playPopulation(
  server: Server,
  habits: readonly Habit[],
  script: readonly Cue[],
): Promise<PopulationResult> {
  const tallies = habits.map(() => new Tally());
  // Knot Resolver refuses POSTs whose frames are interleaved, as those that waited for one handshake would be.
  const connects = habits.map(({ protocol }) =>
    protocol === 'udp' ? udpConnector(server) : connector(server, protocol, 'GET'),
  );
  const count = 1 + script.reduce((most, { client }) => Math.max(most, client), 0);
  const cpuBefore = server.service.cpuSeconds();
  const [start, useBefore] = [performance.now(), performance.eventLoopUtilization()];
  const clients = habitNumbers(habits, count).map(
    (number, index) => new Client(subscriberAddress(index), habits[number], tallies[number], connects[number], start),
  );
  const open: number[] = [];
  const sampler = setInterval(() => open.push(clients.filter((one) => one.isConnected).length), SAMPLE_MILLISECONDS);
  let [answered, wrong] = [0, ''];
  for (const { at, client, name, type, request } of script) {
    const early = start + at - performance.now();
    if (early > 0) await sleep(early);
    void clients[client].ask(request, (response) => {
      answered++;
      if (type === RecordType.A && addressOf(name) && !isRight(name, decodeAnswer(response))) wrong = name;
    });
  }
  clearInterval(sampler);
  const clientLoad = performance.eventLoopUtilization(useBefore).utilization;
  const deadline = performance.now() + LAST_ANSWER_MILLISECONDS;
  while (answered < script.length && performance.now() < deadline) await sleep(10);
  const cpuSeconds = server.service.cpuSeconds() - cpuBefore;
  await Promise.all(clients.map((client) => client.finish()));
  if (wrong) throw new Error(`wrong answer of ${server.name} for ${wrong}`);
  return { tallies, open, cpuSeconds, clientLoad };
}
