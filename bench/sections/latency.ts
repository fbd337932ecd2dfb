import { setTimeout as sleep } from 'node:timers/promises';
import { type Lab, MILLION } from '../lab/lab.js';
import { BLOCKED_NAME } from '../lab/names.js';
import { interleaved, median, medianOf, percentile, secondsTaken, tailOf } from '../lab/statistics.js';
import { dnsperf, type LoadResult } from '../load/dnsperf.js';
import { isBlocked, untilAnswer } from '../load/probe.js';
import { atMost, type Cell, type Section } from '../report/model.js';
import { cacheserve, LIST, tool } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

/** More than a socket's buffer holds, so that a server which stalls loses queries. */
const OUTSTANDING = 20_000;
/** dnsperf holds back until it has sent its number of outstanding queries, and then catches up in a burst. */
const SETTLING_SECONDS = 2;

function steadyLoad(lab: Lab, server: Server, rate: number, seconds: number): Promise<LoadResult> {
  const warmUp = Math.round((rate * seconds) / 4);
  return dnsperf(server, { queries: lab.hotQueries(), seconds, rate, outstanding: 500, latencies: true, warmUp });
}

/** Keeps the load up until a wholly different list is in place and the old one has been freed. */
async function whileReplacing(lab: Lab, server: Server, rate: number): Promise<{ seconds: number; load: LoadResult }> {
  const other = lab.blockList(MILLION, 2);
  const finish = new AbortController();
  const load = dnsperf(server, {
    queries: lab.hotQueries(),
    seconds: 120,
    until: finish.signal,
    rate,
    outstanding: OUTSTANDING,
    latencies: true,
    warmUp: Math.round(rate * SETTLING_SECONDS),
  });
  await sleep(SETTLING_SECONDS * 1000);
  const replace = (): Promise<unknown> => tool(server.launch, 'list-load', '--name', LIST, '--replace', other);
  const seconds = await secondsTaken(replace).finally(() => sleep(500).then(() => finish.abort()));
  await untilAnswer(server, BLOCKED_NAME, isBlocked);
  return { seconds, load: await load };
}

function rowOf(name: string, runs: readonly LoadResult[]): Cell[] {
  const at = (percent: number): number => median(runs.map(({ latencies }) => percentile(latencies, percent)));
  const lost = runs.reduce((sum, run) => sum + run.lost, 0);
  return [name, median(runs.map(({ perSecond }) => perSecond)), at(50), at(99), at(99.9), lost];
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
    const rounds = lab.options.quick ? lab.rounds : 9;
    const results = await interleaved(trials, rounds, ({ server, rate }) => steadyLoad(lab, server, rate, lab.seconds));
    const replacing = await whileReplacing(lab, servers[0], halves[0]);
    const tails = results.map((runs) => median(runs.map(({ latencies }) => percentile(latencies, 99))));
    const toBestPeer = tails[0] / Math.min(...tails.slice(1, servers.length));
    const lines = [
      ...trials.map(({ name }, index) => ({ name, runs: results[index] })),
      { name: `cacheserve, list being replaced (${replacing.seconds.toFixed(1)} s)`, runs: [replacing.load] },
    ];
    const series = lines.map(({ name, runs }) => ({
      name,
      points: tailOf(Float64Array.from(runs.flatMap(({ latencies }) => [...latencies])).sort()),
    }));
    const replacingTail = percentile(replacing.load.latencies, 99);
    return {
      title: 'Latency at half of peak',
      method: `dnsperf sends cache hits at half the rate that it could reach with that server. Medians of ${rounds}
        interleaved runs. In the last row, list-load replaces cacheserve's million names by a million others; it and the
        daemon share the server's one core.`,
      table: {
        columns: ['server', 'queries per second', 'p50 ms', 'p99 ms', 'p99.9 ms', 'lost'],
        rows: lines.map(({ name, runs }) => rowOf(name, runs)),
      },
      charts: [
        { kind: 'lines', title: 'latency in ms', xLabel: 'slowest percent of queries', logarithmic: 'both', series },
      ],
      targets: [
        atMost('p99 at half of peak / best peer', toBestPeer, 1.5, 1),
        atMost('queries lost while the list is replaced', replacing.load.lost, 0),
        atMost('p99 ms while the list is replaced', replacingTail, undefined, 5),
      ],
    };
  });
}
