import { setTimeout as sleep } from 'node:timers/promises';
import { startVictims, VICTIM_ADDRESS, VICTIMS } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { interleaved, medianOf, withRange } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { sendFlood } from '../load/flood.js';
import { type Answer, ask, isRight } from '../load/probe.js';
import { atLeast, type Cell, type Section, type Target } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { bind, unbound } from '../servers/peers.js';
import { type Server, start, withServers } from '../servers/server.js';

const PROBES_PER_SECOND = 100;
const SECONDS = 3;
/** Of 200 ms. */
const IDLE_CPU_SECONDS = 0.05;
/** Each is asked once in a flood, so its TTL of one second has always run out. */
const HOSTS = Array.from({ length: SECONDS * PROBES_PER_SECOND }, (_, index) => `host${index}`);

/** Asks for each name once, at a steady rate, and gives the percentage that got the right answer within 2 s. */
async function percentAnswered(
  server: Server,
  names: readonly string[],
  isWanted: (name: string, answer: Answer) => boolean,
): Promise<number> {
  const answers = await Promise.all(
    names.map(async (name, index) => {
      await sleep((1000 * index) / PROBES_PER_SECOND);
      const answer = await ask(server, name);
      return answer !== undefined && isWanted(name, answer);
    }),
  );
  return (100 * answers.filter(Boolean).length) / names.length;
}

/** Misses a second, with the server kept busy. The first run only warms it up. */
async function recursionRate(lab: Lab, server: Server): Promise<number> {
  const run = (round: number): ReturnType<typeof dnsperf> =>
    dnsperf(server, {
      queries: lab.queryFile(`capacity-${round}`, () => hostNames(`capacity-${round}-`, 30_000)),
    });
  await run(0);
  return (await run(1)).perSecond;
}

interface FloodResult {
  readonly rate: number;
  readonly others: number;
  readonly real: number;
}

async function prepare(lab: Lab, server: Server, zone: string): Promise<{ server: Server; rate: number }> {
  await dnsperf(server, {
    queries: lab.queryFile(zone, () => HOSTS.map((host) => `${host}.${zone}`)),
    outstanding: 10,
  });
  const rate = 2 * (await recursionRate(lab, server));
  await sleep(1000);
  return { server, rate };
}

async function measure(server: Server, zone: string, wantedRate: number, round: number): Promise<FloodResult> {
  const realNames = HOSTS.map((host) => `${host}.${zone}`);
  const [rate, others, real] = await Promise.all([
    sendFlood(server, zone, wantedRate, SECONDS),
    percentAnswered(server, hostNames(`other-${round}-`, HOSTS.length), isRight),
    percentAnswered(server, realNames, (_name, { addresses }) => addresses.join() === VICTIM_ADDRESS),
  ]);
  // The servers share a core, so this one must finish its backlog before the next has its turn.
  for (let before = -1; server.service.cpuSeconds() - before > IDLE_CPU_SECONDS; await sleep(200))
    before = server.service.cpuSeconds();
  return { rate, others, real };
}

export async function floods(lab: Lab): Promise<Section> {
  const { service, digest } = await startVictims(lab.newFolder(), HOSTS);
  const trustAnchor = { zone: VICTIMS.signed, digest };
  const peers = Object.entries({ unbound, bind }).filter(([name]) => lab.options.peers?.includes(name) ?? true);
  const resolvers = [cacheserve, ...peers.map(([, peer]) => peer)];
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  try {
    for (const [kind, zone] of Object.entries(VICTIMS)) {
      const starters = resolvers.map((resolver) => () => start(lab, resolver, { trustAnchor }));
      const results = await withServers(starters, async (servers) => {
        const victims = [];
        for (const server of servers) victims.push(await prepare(lab, server, zone));
        return interleaved(victims, lab.rounds, ({ server, rate }, round) => measure(server, zone, rate, round));
      });
      for (const [index, rounds] of results.entries()) {
        const answered = [rounds.map(({ others }) => others), rounds.map(({ real }) => real)];
        rows.push([resolvers[index].name, kind, medianOf(rounds, 'rate'), ...answered.map(withRange)]);
      }
      const [ours] = results;
      targets.push(atLeast(`% of other misses answered, flood on the ${kind} zone`, medianOf(ours, 'others'), 99));
      targets.push(atLeast(`% of the ${kind} victim's real names answered`, medianOf(ours, 'real'), 99));
    }
  } finally {
    await service.stop();
  }
  return {
    title: 'Random-subdomain floods',
    method: `For ${SECONDS} s, each server gets random names in one zone at twice its own rate of cache misses, measured
      before. The signed zone has NSEC3 and is validated. Meanwhile ${PROBES_PER_SECOND} new names a second are asked in other
      zones, and as many of the victim's real names, which were asked before and have expired. Each is sent once, and
      counts if it is answered correctly within 2 s. Every server has its default defences. Medians and ranges of
      ${lab.rounds} interleaved floods.`,
    table: { columns: ['server', 'victim', 'flood per second', '% of other misses', '% of real names'], rows },
    charts: [],
    targets,
  };
}
