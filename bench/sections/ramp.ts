import type { Lab } from '../lab/lab.js';
import { zipfNames } from '../lab/names.js';
import { secondsTaken } from '../lab/statistics.js';
import { checkAnswers } from '../load/probe.js';
import { type RampPoint, type RampResult, resperf } from '../load/resperf.js';
import type { LineChart, Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { start, withServers } from '../servers/server.js';

const POPULATION = 1_000_000;
const FINAL_RATE = 150_000;
const RECOVERY_MILLISECONDS = 180_000;

export async function ramp(lab: Lab): Promise<Section> {
  const seconds = lab.options.quick ? 3 : 15;
  const names = zipfNames((FINAL_RATE * seconds) / 2 + FINAL_RATE, POPULATION);
  const queries = lab.queryFile('ramp', () => names);
  const results: (RampResult & { readonly name: string; readonly recoverySeconds: number })[] = [];
  for (const resolver of [cacheserve, ...peersOf(lab, [unbound])]) {
    await withServers([() => start(lab, resolver)], async ([server]) => {
      const result = await resperf(server, { queries, seconds, finalRate: FINAL_RATE, folder: server.site.folder });
      const recoverySeconds = await secondsTaken(() => checkAnswers(server, names, 200, RECOVERY_MILLISECONDS));
      results.push({ name: resolver.name, recoverySeconds, ...result });
    });
  }
  const chart = (title: string, value: (point: RampPoint) => number, logarithmic?: 'y'): LineChart => ({
    kind: 'lines',
    title,
    xLabel: 'queries sent per second',
    logarithmic,
    series: results.map(({ name, points }) => ({ name, points: points.map((point) => [point.sent, value(point)]) })),
  });
  return {
    title: 'A ramp from a cold cache',
    method: `resperf raises the rate from nothing toward ${FINAL_RATE} a second over ${seconds} s, with names drawn by Zipf's
      law from ${POPULATION}. It stops when the server or resperf itself falls behind; resperf shares its cores with NSD. A
      server has recovered when it gets a sample of the names right again.`,
    table: {
      columns: [
        'server',
        'peak answers per second',
        'percent lost at the peak',
        'failures per second, at most',
        'seconds to recover',
      ],
      rows: results.map(({ name, peak, lossPercentAtPeak, points, recoverySeconds }) => [
        name,
        peak,
        lossPercentAtPeak,
        Math.max(0, ...points.map(({ failed }) => failed)),
        recoverySeconds,
      ]),
    },
    charts: [
      chart('answers per second', ({ answered }) => answered),
      chart('mean latency in ms', ({ meanMilliseconds }) => meanMilliseconds, 'y'),
      chart('percent lost', ({ sent, answered }) => (1 - answered / sent) * 100),
      chart('failures per second', ({ failed }) => failed),
    ],
    targets: [],
  };
}
