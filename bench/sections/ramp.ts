import { withDistantSites } from '../lab/distant-sites.js';
import type { Lab } from '../lab/lab.js';
import { hostNames, zipfNames } from '../lab/names.js';
import { interleaved, median, withRange } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { ask, isRight } from '../load/probe.js';
import { type Peak, peakOf, percentLost, type RampPoint, resperf } from '../load/resperf.js';
import type { LineChart, Section } from '../report/model.js';
import { baselinesOf, cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, start, withServers } from '../servers/server.js';

const POPULATION = 1_000_000;
const FINAL_RATE = 100_000;
const LOSS_LIMIT_PERCENT = 1;
const DELAY_MILLISECONDS = 20;
/** So many lookups may wait at once. The defaults of some servers would end the ramp long before their CPU does. */
const RECURSIONS = 25_000;
const WARM_UP_MISSES = 30_000;
const CHECKED_NAMES = 100;

interface Round extends Peak {
  readonly points: readonly RampPoint[];
}

/** After an overload a server may still fail or be silent, but no answer may be wrong, and the first names are cached. */
async function checkSample(server: Server, names: readonly string[]): Promise<void> {
  const sample = names.slice(0, CHECKED_NAMES);
  const answers = await Promise.all(sample.map((name) => ask(server, name, 1000)));
  for (const [index, answer] of answers.entries()) {
    if (answer !== undefined && answer.rcode !== 'SERVFAIL' && !isRight(sample[index], answer))
      throw new Error(`wrong answer of ${server.name} for ${sample[index]}: ${JSON.stringify(answer)}`);
  }
}

export async function ramp(lab: Lab): Promise<Section> {
  const seconds = lab.options.quick ? 3 : 6;
  const names = zipfNames((FINAL_RATE * (seconds + 1)) / 2, POPULATION);
  const queries = lab.queryFile('ramp', () => names);
  const others = lab.queryFile('before-ramp', () => hostNames('other', WARM_UP_MISSES));
  const resolvers = [cacheserve, ...peersOf(lab, [unbound]), ...baselinesOf(lab)];
  const results = await withDistantSites(lab, DELAY_MILLISECONDS, () =>
    interleaved(resolvers, lab.rounds, (resolver) =>
      withServers([() => start(lab, resolver, { recursions: RECURSIONS })], async ([server]): Promise<Round> => {
        await dnsperf(server, { queries: others, outstanding: 1000 });
        const points = await resperf(server, { queries, seconds, finalRate: FINAL_RATE, folder: server.site.folder });
        await checkSample(server, names);
        return { points, ...peakOf(points, LOSS_LIMIT_PERCENT) };
      }),
    ),
  );
  const peaks = results.map((rounds) => rounds.map(({ perSecond }) => perSecond));
  const typical = results.map((rounds, index) => rounds[peaks[index].indexOf(median(peaks[index]))]);
  const chart = (title: string, value: (point: RampPoint) => number, logarithmic?: 'y'): LineChart => ({
    kind: 'lines',
    title,
    xLabel: 'queries sent per second',
    logarithmic,
    series: typical.map(({ points }, index) => ({
      name: resolvers[index].name,
      points: points.map((point) => [point.sent, value(point)]),
    })),
  });
  return {
    title: 'A ramp from a cold cache',
    method: `resperf raises the rate from nothing toward ${FINAL_RATE} a second over ${seconds} s, with names drawn by Zipf's
      law from ${POPULATION}. The sites' server is ${DELAY_MILLISECONDS} ms away. The peak is the highest rate of good answers
      before the first interval in which more than ${LOSS_LIMIT_PERCENT}% of the queries are lost or fail. Each of the
      ${lab.rounds} rounds starts a new process, which first resolves ${WARM_UP_MISSES} other names: the ramp is too short to
      tell a slow start from a low peak. The plots show each server's median round. In a round that stayed within
      the limit, the ramp or resperf gave out first, and the true peak is higher.`,
    table: {
      columns: [
        'server',
        `peak answers a second at ${LOSS_LIMIT_PERCENT}% loss`,
        'ours to this',
        'mean ms at the peak',
        'rounds that stayed within the limit',
      ],
      rows: results.map((rounds, index) => [
        resolvers[index].name,
        withRange(peaks[index]),
        index === 0 || peaks[index].includes(0)
          ? ''
          : withRange(peaks[0].map((ours, round) => ours / peaks[index][round])),
        withRange(rounds.map(({ meanMilliseconds }) => meanMilliseconds)),
        rounds.filter(({ isReached }) => !isReached).length,
      ]),
    },
    charts: [
      chart('good answers per second', ({ answered, failed }) => answered - failed),
      chart('mean latency in ms', ({ meanMilliseconds }) => meanMilliseconds, 'y'),
      chart('percent lost or failed', percentLost),
      chart('failures per second', ({ failed }) => failed),
    ],
    targets: [],
  };
}
