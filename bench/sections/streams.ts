import { startCpuMeter } from '../lab/cpu-meter.js';
import type { Lab } from '../lab/lab.js';
import { interleaved, medianOf, percentile, ratiosToBest, ratioWithRange } from '../lab/statistics.js';
import { type Cue, readScript } from '../load/script.js';
import { openAll, replayScript } from '../load/shotgun.js';
import type { StreamClient } from '../load/stream-clients.js';
import { atLeast, atMost, barsOf, type Cell, type Section, type Target } from '../report/model.js';
import { cacheserve, tool } from '../servers/cacheserve.js';
import { knot } from '../servers/peers.js';
import { type Protocol, type Server, startWarm, withServers } from '../servers/server.js';

const MEASURES: readonly { protocol: Protocol; label: string; must: number; triesThreads?: true }[] = [
  { protocol: 'tcp', label: 'TCP', must: 1 },
  { protocol: 'dot', label: 'DoT', must: 0.9, triesThreads: true },
  { protocol: 'doh', label: 'DoH', must: 0.7 },
];
/** What one Node process can send over DoH. */
const RATE = 2000;
/** In a turn each client asks once. Each thread gets so many, since each compiles its own code. */
const WARM_UP_TURNS = 16;
const TWO_THREADS = 'cacheserve, two threads';

type Round = Record<'perCpuSecond' | 'cpuPerAnswer' | 'unevenness' | 'p50' | 'p99', number>;

async function playRound(server: Server, clients: readonly StreamClient[], script: readonly Cue[]): Promise<Round> {
  const readMeter = startCpuMeter(server.service);
  const latencies = Float64Array.from(await replayScript(clients, script)).sort();
  const { seconds, byThread } = readMeter();
  if (latencies.length < script.length)
    throw new Error(`${server.name} lost ${script.length - latencies.length} queries`);
  return {
    perCpuSecond: script.length / seconds,
    cpuPerAnswer: seconds / script.length,
    unevenness: byThread[0] / byThread[1],
    p50: percentile(latencies, 50),
    p99: percentile(latencies, 99),
  };
}

async function measure(
  lab: Lab,
  servers: Server[],
  protocol: Protocol,
  count: number,
  script: Cue[],
): Promise<Round[][]> {
  const clients = servers.map((): StreamClient[] => []);
  try {
    // One query for each client at a time. With more, Knot left DoH queries unanswered.
    const hurried = script.slice(0, count).map((cue) => ({ ...cue, at: cue.at / 10 }));
    // The servers take turns throughout, since they close a connection that is idle for 30 seconds.
    const askAll = (index: number): Promise<unknown> =>
      clients[index].length === 0 ? Promise.resolve() : replayScript(clients[index], hurried);
    for (const [index, server] of servers.entries()) {
      await openAll(server, protocol, clients[index], count, script[0]);
      await interleaved([...servers.keys()], 1, askAll);
    }
    const turns = servers.flatMap(({ name }, index) => (name === TWO_THREADS ? [index, index] : index));
    await interleaved(turns, lab.options.quick ? WARM_UP_TURNS / 2 : WARM_UP_TURNS, askAll);
    return await interleaved([...servers.keys()], lab.rounds, (index) =>
      playRound(servers[index], clients[index], script),
    );
  } finally {
    for (const client of clients.flat()) client.close();
  }
}

export async function streams(lab: Lab): Promise<Section> {
  const count = lab.options.quick ? 200 : 1000;
  const seconds = lab.seconds / 2;
  const script = await readScript(lab.hotQueries(), { clients: count, seconds, rate: RATE });
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  for (const { protocol, label, must, triesThreads } of MEASURES) {
    const stream = { protocol, connections: count + 100, certificate: lab.certificate() };
    const withTwoThreads = async (): Promise<Server> => {
      const server = await startWarm(lab, cacheserve, { stream });
      await tool(server.launch, 'tell', 'cacheserve', 'server.update', 'tcp-threads=2');
      return { ...server, name: TWO_THREADS };
    };
    const starters = [cacheserve, knot].map((resolver) => () => startWarm(lab, resolver, { stream }));
    await withServers(triesThreads ? [...starters, withTwoThreads] : starters, async (servers) => {
      const results = await measure(lab, servers, protocol, count, script);
      const [ours, peer, threaded] = results;
      for (const [index, rounds] of results.entries()) {
        const medians = (['perCpuSecond', 'p50', 'p99'] as const).map((key) => medianOf(rounds, key));
        rows.push([`${servers[index].name}, ${label}`, ...medians, ratioWithRange(rounds, peer, 'perCpuSecond')]);
      }
      const toKnot = ratiosToBest(ours, [peer], 'perCpuSecond', Math.max);
      targets.push(atLeast(`${label} answers per CPU-second / Knot`, toKnot, must, 1.2));
      if (threaded === undefined) return;
      const toOneThread = ratiosToBest(threaded, [ours], 'cpuPerAnswer', Math.min);
      const unevenness = threaded.map((round) => round.unevenness);
      targets.push(atMost(`${label} CPU per answer, two threads / one`, toOneThread, 1.15));
      targets.push(atMost(`${label} CPU of the busier thread / the other`, unevenness, 1.2));
    });
  }
  const table = { columns: ['server', 'answers per CPU-second', 'p50 ms', 'p99 ms', 'to Knot, per CPU-second'], rows };
  return {
    title: 'TCP, DoT and DoH',
    method: `${count} clients hold a connection each, and ask ${RATE} cached names a second between them. After
      a warm-up come ${lab.rounds} interleaved rounds of ${seconds} s. Each server has one core,
      also with two threads. Latency includes the clients' own, which are Node programs.`,
    table,
    charts: [barsOf(table, 1)],
    targets,
  };
}
