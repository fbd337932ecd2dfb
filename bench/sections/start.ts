import { setTimeout as sleep } from 'node:timers/promises';
import type { Lab } from '../lab/lab.js';
import { interleaved, medianOf } from '../lab/statistics.js';
import { checkAnswers } from '../load/probe.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { knot, peersOf, unbound } from '../servers/peers.js';
import { type Resolver, start as startServer, withServers } from '../servers/server.js';

export type Start = Record<'seconds' | 'firstMegabytes' | 'megabytes', number>;

/** Time for a server to give back the memory that only starting needed. */
const SETTLING_MILLISECONDS = 1000;

export function startWithList(lab: Lab, resolver: Resolver): Promise<Start> {
  return withServers([() => startServer(lab, resolver, { blockList: lab.blockList() })], async ([server]) => {
    const firstMegabytes = server.service.residentMegabytes();
    await sleep(SETTLING_MILLISECONDS);
    const megabytes = server.service.residentMegabytes();
    await checkAnswers(server, lab.hotNames, 10);
    return { seconds: server.startSeconds, firstMegabytes, megabytes };
  });
}

export async function start(lab: Lab): Promise<Section> {
  const resolvers = [cacheserve, ...peersOf(lab, [unbound, knot])];
  const rounds = lab.options.quick ? 1 : lab.rounds;
  const results = await interleaved(resolvers, rounds, (resolver) => startWithList(lab, resolver));
  const toBestPeer = (key: keyof Start): number[] => {
    const [ours, ...theirs] = results;
    return ours.map((run, round) => run[key] / Math.min(...theirs.map((runs) => runs[round][key])));
  };
  const table: Table = {
    columns: ['server', 'seconds to a blocked answer', 'resident MB then', 'a second later'],
    rows: resolvers.map(({ name }, index) => [
      name,
      medianOf(results[index], 'seconds'),
      medianOf(results[index], 'firstMegabytes'),
      medianOf(results[index], 'megabytes'),
    ]),
  };
  return {
    title: 'A million names, from file to a blocked answer',
    method: `On one core. For cacheserve the time covers loadconf, list-load and serve, from a plain list. Each peer gets
      the list already in its own form: local zones for Unbound, a response policy zone for the others. Memory is that of
      all processes at the first blocked answer, and a second later. Medians of ${rounds} interleaved runs.`,
    table,
    charts: [barsOf(table, 1), barsOf(table, 3)],
    targets: [
      atMost('file to blocked answer / best peer', toBestPeer('seconds'), 0.5, 0.3),
      atMost('memory then / best peer', toBestPeer('firstMegabytes'), 0.45, 0.3),
      atMost('memory a second later / best peer', toBestPeer('megabytes'), undefined, 0.3),
    ],
  };
}
