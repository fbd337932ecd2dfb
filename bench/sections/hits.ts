import type { Lab } from '../lab/lab.js';
import { interleaved, medianOf, medianRatio, ratioWithRange } from '../lab/statistics.js';
import { hitRates } from '../load/batched.js';
import { atLeast, barsOf, type Section, type Table } from '../report/model.js';
import { baselinesOf, cacheserve, cacheserveWith } from '../servers/cacheserve.js';
import { ceiling } from '../servers/ceiling.js';
import { peersOf, unbound } from '../servers/peers.js';
import { startWarm, withServers } from '../servers/server.js';

const fallback = cacheserveWith('cacheserve on node:dgram', '', { CACHESERVE_NO_NATIVE: '1' });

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
    const results = await interleaved(servers, lab.rounds, (server) => hitRates(lab, server, lab.seconds));
    const leads = peers.map((_, index) => medianRatio(results[0], results[index + 1], 'perCpuSecond'));
    const table: Table = {
      columns: [
        'server',
        'hits per CPU-second',
        'hits per second',
        'hits per CPU-second, batching generator',
        'ours to it, per CPU-second',
      ],
      rows: servers.map(({ name }, index) => [
        name,
        ...(['perCpuSecond', 'perSecond', 'saturated'] as const).map((key) => medianOf(results[index], key)),
        ratioWithRange(results[0], results[index], 'perCpuSecond'),
      ]),
    };
    return {
      title: 'Cache hits',
      method: `dnsperf asks for ${lab.hotNames.length} cached names with 100 queries outstanding. cacheserve has a list of
        a million names bound, and the peers have none. The fourth column comes from a generator that sends in batches
        and checks every address. Medians of ${lab.rounds} interleaved runs.`,
      table,
      charts: [barsOf(table, 1), barsOf(table, 3)],
      targets: [atLeast('hits per CPU-second / best peer', Math.min(...leads), 1, 1.2)],
    };
  });
}
