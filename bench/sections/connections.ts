import type { Lab } from '../lab/lab.js';
import { percentile, tailOf } from '../lab/statistics.js';
import { readScript } from '../load/script.js';
import { type ShotgunResult, shotgun } from '../load/shotgun.js';
import { atLeast, type Chart, type Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { knot, peersOf } from '../servers/peers.js';
import { type Protocol, startWarm, withServers } from '../servers/server.js';

const PROTOCOLS: Readonly<Record<Protocol, string>> = { tcp: 'TCP', dot: 'DoT', doh: 'DoH' };
/** What one Node process can send over DoH. */
const RATE = 2000;

export async function connections(lab: Lab): Promise<Section> {
  const { quick, replay } = lab.options;
  const [clients, seconds] = quick ? [100, 0.5] : [10_000, 5];
  const script = await readScript(replay ?? lab.hotQueries(), { clients, seconds, rate: RATE });
  const results: (ShotgunResult & { readonly name: string; readonly protocol: Protocol })[] = [];
  // Ten thousand handshakes take the clients most of a minute, so further peers run only when they are asked for.
  const peers = quick || lab.options.peers ? peersOf(lab, []) : [knot];
  const protocols = Object.keys(PROTOCOLS) as Protocol[];
  for (const protocol of protocols) {
    const stream = { protocol, connections: clients + 100, certificate: lab.certificate() };
    for (const resolver of [cacheserve, ...peers].filter((one) => one.protocols.includes(protocol))) {
      await withServers([() => startWarm(lab, resolver, { stream })], async ([server]) => {
        results.push({ name: resolver.name, protocol, ...(await shotgun(server, protocol, clients, script)) });
      });
    }
  }
  const latencyCharts = protocols.map(
    (protocol): Chart => ({
      kind: 'lines',
      title: `${PROTOCOLS[protocol]} latency in ms`,
      xLabel: 'slowest percent of queries',
      logarithmic: 'both',
      series: results
        .filter((result) => result.protocol === protocol)
        .map(({ name, latencies }) => ({ name, points: tailOf(latencies) })),
    }),
  );
  const labelOf = ({ name, protocol }: (typeof results)[number]): string => `${name}, ${PROTOCOLS[protocol]}`;
  const fewestHeld = Math.min(...results.filter(({ name }) => name === cacheserve.name).map(({ held }) => held));
  return {
    title: 'Many clients, a connection each',
    method: `${clients} clients connect, each from its own address, and replay ${script.length} queries from
      ${replay ?? 'the file of cached names'} over ${seconds} s. Memory is the growth of the server's resident set; the
      kernel's share is not in it. Latency includes the clients' own, which are Node programs.`,
    table: {
      columns: ['server', 'held', 'opened per second', 'KB each', 'answers per CPU-second', 'p50 ms', 'p99 ms', 'lost'],
      rows: results.map((result) => [
        labelOf(result),
        result.held,
        result.connectionsPerSecond,
        result.kilobytesEach,
        result.perCpuSecond,
        ...[50, 99].map((percent) => percentile(result.latencies, percent)),
        result.lost,
      ]),
    },
    charts: [
      { kind: 'bars', title: 'KB for each connection', bars: results.map((one) => [labelOf(one), one.kilobytesEach]) },
      ...latencyCharts,
    ],
    targets: [atLeast('connections held, least of TCP, DoT and DoH', fewestHeld, clients)],
  };
}
