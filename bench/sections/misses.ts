import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { interleaved, medianOf, medianRatio, ratioWithRange } from '../lab/statistics.js';
import { dnsperf, type LoadResult } from '../load/dnsperf.js';
import { checkAnswers } from '../load/probe.js';
import { atLeast, barsOf, type Section, type Table } from '../report/model.js';
import { baselinesOf, cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

export async function misses(lab: Lab): Promise<Section> {
  const count = lab.options.quick ? 8000 : 40_000;
  const measure = async (server: Server, round: number | string): Promise<LoadResult> => {
    const names = hostNames(`miss-${round}-`, count);
    const result = await dnsperf(server, { queries: lab.queryFile(`miss-${round}`, () => names) });
    await checkAnswers(server, names);
    return result;
  };
  const peers = peersOf(lab, [unbound]);
  const starters = [cacheserve, ...peers, ...baselinesOf(lab)].map((resolver) => () => startWarm(lab, resolver));
  return withServers(starters, async (servers) => {
    for (const server of servers) await measure(server, 'warm');
    const results = await interleaved(servers, lab.rounds, measure);
    const leads = peers.map((_, index) => medianRatio(results[0], results[index + 1], 'perCpuSecond'));
    const table: Table = {
      columns: ['server', 'misses per CPU-second', 'misses per second', 'lost', 'ours to it, per CPU-second'],
      rows: servers.map(({ name }, index) => [
        name,
        medianOf(results[index], 'perCpuSecond'),
        medianOf(results[index], 'perSecond'),
        results[index].reduce((sum, { lost }) => sum + lost, 0),
        ratioWithRange(results[0], results[index], 'perCpuSecond'),
      ]),
    };
    return {
      title: 'Cache misses',
      method: `dnsperf asks for ${count} new names in zones whose delegations are cached, so that each costs one exchange
        with NSD. Medians of ${lab.rounds} interleaved runs, after one that is not counted.`,
      table,
      charts: [barsOf(table, 1)],
      targets: [atLeast('misses per CPU-second / best peer', Math.min(...leads), 0.5, 1)],
    };
  });
}
