import { startCpuMeter } from '../lab/cpu-meter.js';
import type { Lab } from '../lab/lab.js';
import { interleaved, medianOf, ratiosToBest, ratioWithRange } from '../lab/statistics.js';
import { type HitRates, hitRates } from '../load/batched.js';
import { dnsperf } from '../load/dnsperf.js';
import { atLeast, barsOf, type Section, type Table } from '../report/model.js';
import { baselinesOf, cacheserve, cacheserveWith } from '../servers/cacheserve.js';
import { ceiling } from '../servers/ceiling.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

const fallback = cacheserveWith('cacheserve on node:dgram', '', { CACHESERVE_NO_NATIVE: '1' });

const ORDINARY_RATE = 10_000;

/** `ordinary` is hits per CPU-second at the ordinary rate. */
async function playRound(lab: Lab, server: Server): Promise<HitRates & { ordinary: number }> {
  const seconds = lab.options.quick ? lab.seconds : lab.seconds / 2;
  const rates = await hitRates(lab, server, seconds);
  const readMeter = startCpuMeter(server.service);
  const { answers } = await dnsperf(server, { queries: lab.hotQueries(), seconds, rate: ORDINARY_RATE });
  return { ...rates, ordinary: answers / readMeter().seconds };
}

export async function hits(lab: Lab): Promise<Section> {
  const peers = peersOf(lab, [unbound]);
  const blockList = lab.blockList();
  const starters = [
    () => startWarm(lab, cacheserve, { blockList }),
    ...peers.map((peer) => () => startWarm(lab, peer)),
    ...baselinesOf(lab).map((baseline) => () => startWarm(lab, baseline, { blockList })),
    () => startWarm(lab, fallback, { blockList }),
    () => startWarm(lab, ceiling),
  ];
  return withServers(starters, async (servers) => {
    const results = await interleaved(servers, lab.rounds, (server) => playRound(lab, server));
    const toBestPeer = (key: 'perCpuSecond' | 'ordinary'): number[] =>
      ratiosToBest(results[0], results.slice(1, 1 + peers.length), key, Math.max);
    const table: Table = {
      columns: [
        'server',
        'hits per CPU-second',
        'hits per second',
        'hits per CPU-second, batching generator',
        'hits per CPU-second at 10,000 a second',
        'ours to it, per CPU-second',
      ],
      rows: servers.map(({ name }, index) => [
        name,
        ...(['perCpuSecond', 'perSecond', 'saturated', 'ordinary'] as const).map((key) =>
          medianOf(results[index], key),
        ),
        ratioWithRange(results[0], results[index], 'perCpuSecond'),
      ]),
    };
    return {
      title: 'Cache hits',
      method: `dnsperf asks for ${lab.hotNames.length} cached names with 100 queries outstanding. cacheserve has a list of
        a million names bound, and the peers have none. The fourth column comes from a generator that sends in batches
        and checks every address. Medians of ${lab.rounds} interleaved runs.`,
      table,
      charts: [barsOf(table, 1), barsOf(table, 3), barsOf(table, 4)],
      targets: [
        atLeast('hits per CPU-second at full load / best peer', toBestPeer('perCpuSecond'), 1.15, 1.5),
        atLeast('hits per CPU-second at 10,000 a second / best peer', toBestPeer('ordinary'), 1, 1.2),
      ],
    };
  });
}
