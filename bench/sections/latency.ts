import type { Lab } from '../lab/lab.js';
import { interleaved, medianOf, percentile, ratiosToBest, tailOf } from '../lab/statistics.js';
import { dnsperf, type LoadResult } from '../load/dnsperf.js';
import { atMost, type Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

type Round = LoadResult & Record<'p50' | 'p99' | 'p999', number>;

async function steadyLoad(lab: Lab, server: Server, rate: number): Promise<Round> {
  const { seconds } = lab;
  const warmUp = Math.round((rate * seconds) / 4);
  const load = { queries: lab.hotQueries(), seconds, rate, outstanding: 500, latencies: true, warmUp };
  const result = await dnsperf(server, load);
  const [p50, p99, p999] = [50, 99, 99.9].map((percent) => percentile(result.latencies, percent));
  return { ...result, p50, p99, p999 };
}

export async function latency(lab: Lab): Promise<Section> {
  const starters = [
    () => startWarm(lab, cacheserve, { blockList: lab.blockList() }),
    ...peersOf(lab, [unbound]).map((peer) => () => startWarm(lab, peer)),
  ];
  return withServers(starters, async (servers) => {
    const peak = (server: Server): Promise<LoadResult> =>
      dnsperf(server, { queries: lab.hotQueries(), seconds: lab.seconds / 2 });
    const halves = (await interleaved(servers, lab.options.quick ? 1 : 3, peak)).map(
      (runs) => medianOf(runs, 'perSecond') / 2,
    );
    const trials = [
      ...servers.map((server, index) => ({ name: server.name, server, rate: halves[index] })),
      { name: "cacheserve, at the fastest peer's rate", server: servers[0], rate: Math.max(...halves.slice(1)) },
    ];
    const results = await interleaved(trials, lab.rounds, ({ server, rate }) => steadyLoad(lab, server, rate));
    const toBestPeer = (key: 'p50' | 'p99'): number[] =>
      ratiosToBest(results[0], results.slice(1, servers.length), key, Math.min);
    const series = trials.map(({ name }, index) => ({
      name,
      points: tailOf(Float64Array.from(results[index].flatMap(({ latencies }) => [...latencies])).sort()),
    }));
    return {
      title: 'Latency at half of peak',
      method: `dnsperf sends cache hits at half the rate that it could reach with that server. Medians of ${lab.rounds}
        interleaved runs.`,
      table: {
        columns: ['server', 'queries per second', 'p50 ms', 'p99 ms', 'p99.9 ms', 'lost'],
        rows: trials.map(({ name }, index) => [
          name,
          ...(['perSecond', 'p50', 'p99', 'p999'] as const).map((key) => medianOf(results[index], key)),
          results[index].reduce((sum, { lost }) => sum + lost, 0),
        ]),
      },
      charts: [
        { kind: 'lines', title: 'latency in ms', xLabel: 'slowest percent of queries', logarithmic: 'both', series },
      ],
      targets: [
        atMost('median latency at half of peak / best peer', toBestPeer('p50'), 1.5, 1),
        atMost('p99 at half of peak / best peer', toBestPeer('p99'), 1.2, 1),
      ],
    };
  });
}
