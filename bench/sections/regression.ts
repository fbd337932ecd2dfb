import { startCpuMeter } from '../lab/cpu-meter.js';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { interleaved, median, percentile, withRange } from '../lab/statistics.js';
import { dnsperf, type Load } from '../load/dnsperf.js';
import { atLeast, type Section } from '../report/model.js';
import { baselinesOf, cacheserve } from '../servers/cacheserve.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

/** One round's ratio varies by a third on a virtual machine. The median of so many varies by a few percent. */
const ROUNDS = 61;
const HIT_SECONDS = 0.25;
const MISSES = 5000;
const WARM_UP_MISSES = 30_000;

async function perCpuSecond(server: Server, load: Load): Promise<number> {
  const readMeter = startCpuMeter(server.service);
  const { answers } = await dnsperf(server, load);
  return answers / readMeter().seconds;
}

export function regression(lab: Lab): Promise<Section> {
  const [baseline = cacheserve] = baselinesOf(lab);
  const starters = [cacheserve, baseline].map(
    (resolver) => () => startWarm(lab, resolver, { blockList: lab.blockList() }),
  );
  const misses = (name: string, count: number): Load => ({
    queries: lab.queryFile(name, () => hostNames(name, count)),
  });
  const loads: Record<string, (round: number) => Load> = {
    hits: () => ({ queries: lab.hotQueries(), seconds: HIT_SECONDS }),
    misses: (round) => misses(`regression-${round}-`, MISSES),
  };
  return withServers(starters, async (servers) => {
    for (const server of servers) await dnsperf(server, misses('regression-warm-', WARM_UP_MISSES));
    const results = [];
    for (const [kind, load] of Object.entries(loads)) {
      const [ours, theirs] = await interleaved(servers, ROUNDS, (server, round) => perCpuSecond(server, load(round)));
      const ratios = ours.map((rate, round) => rate / theirs[round]).sort((left, right) => left - right);
      results.push({ kind, ours, theirs, ratios });
    }
    return {
      title: 'Beside another version',
      method: `Hits and misses per CPU-second with a million names bound, in ${ROUNDS} short interleaved rounds. Without
        --baseline the other server is the same version, which shows the noise of the machine.`,
      table: {
        columns: ['per CPU-second', 'cacheserve', 'baseline', 'ratio', 'lower quartile', 'upper quartile'],
        rows: results.map(({ kind, ours, theirs, ratios }) => [
          kind,
          median(ours),
          median(theirs),
          withRange(ratios),
          percentile(ratios, 25),
          percentile(ratios, 75),
        ]),
      },
      charts: [],
      targets:
        baseline === cacheserve
          ? []
          : results.map(({ kind, ratios }) => atLeast(`${kind} per CPU-second / baseline`, ratios, 1)),
    };
  });
}
