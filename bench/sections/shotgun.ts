import type { Lab } from '../lab/lab.js';
import { seededRandom } from '../lab/names.js';
import { interleaved, median, percentile, tailOf, withRange } from '../lab/statistics.js';
import {
  type Habit,
  type PopulationResult,
  playPopulation,
  SAMPLE_MILLISECONDS,
  type Tally,
} from '../load/population.js';
import { type Cue, readScript, type ScriptSize } from '../load/script.js';
import type { Cell, LineChart, Section, Series } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { knot, peersOf } from '../servers/peers.js';
import { startWarm, withServers } from '../servers/server.js';

interface Scenario extends Omit<ScriptSize, 'seconds'> {
  readonly name: string;
  /** As a multiple of the length of a usual run. */
  readonly length: number;
  readonly habits: readonly Habit[];
}

/** Longer than a run: such a client holds its connection while it has nothing to ask. */
const HOLDS = 60;

/** The rates are what one Node process can drive: a handshake costs it a few milliseconds. */
const SCENARIOS: readonly Scenario[] = [
  {
    name: 'mixed',
    clients: 300,
    rate: 400,
    length: 1.5,
    habits: [
      { name: 'UDP', weight: 50, protocol: 'udp', idleSeconds: HOLDS },
      { name: 'TCP, closing at once', weight: 5, protocol: 'tcp', idleSeconds: 0 },
      { name: 'DoT, holding', weight: 15, protocol: 'dot', idleSeconds: HOLDS },
      { name: 'DoT, closing after 0.3 s', weight: 10, protocol: 'dot', idleSeconds: 0.3, resumes: true },
      { name: 'DoH, holding', weight: 15, protocol: 'doh', idleSeconds: HOLDS },
      { name: 'DoH, closing after 0.3 s', weight: 5, protocol: 'doh', idleSeconds: 0.3, resumes: true },
    ],
  },
  ...[false, true].map((resumes): Scenario => {
    const name = `DoT, reconnecting ${resumes ? 'with' : 'without'} resumption`;
    const habits = [{ name, weight: 1, protocol: 'dot', idleSeconds: 0, resumes } as const];
    return { name, clients: 20, rate: 100, length: 0.75, habits };
  }),
];

/** A capture has its own clients. Otherwise a few clients ask often and most seldom, as real ones do. */
async function scriptOf(lab: Lab, { clients, rate, length }: Scenario): Promise<Cue[]> {
  const { replay } = lab.options;
  const script = await readScript(replay ?? lab.hotQueries(), { clients, rate, seconds: length * lab.seconds });
  const random = seededRandom(3);
  return replay ? script : script.map((cue) => ({ ...cue, client: Math.floor(clients * random() ** 2) }));
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

function sortedLatencies(tallies: readonly Tally[]): Float64Array {
  return Float64Array.from(tallies.flatMap(({ latencies }) => latencies)).sort();
}

/** `rounds` has the tallies to add up, for each round. */
function figuresOf(rounds: readonly (readonly Tally[])[]): Cell[] {
  const latencies = rounds.map(sortedLatencies);
  const handshakes = rounds.map((tallies) => tallies.flatMap((tally) => tally.handshakes));
  const offered = handshakes.flat().filter(({ wasOffered }) => wasOffered);
  return [
    ...[50, 99].map((percent) => withRange(latencies.map((sorted) => percentile(sorted, percent) ?? Number.NaN))),
    median(handshakes.map(({ length }) => length)),
    offered.length === 0 ? '' : (100 * offered.filter(({ isResumed }) => isResumed).length) / offered.length,
    sum(rounds.flat().map(({ failedConnections }) => failedConnections)),
    sum(rounds.flat().map(({ sent, latencies }) => sent - latencies.length)),
  ];
}

function rowsOf({ name, habits }: Scenario, server: string, rounds: readonly PopulationResult[]): Cell[][] {
  const rates = rounds.map(
    ({ tallies, cpuSeconds }) => sum(tallies.map(({ latencies }) => latencies.length)) / cpuSeconds,
  );
  const parts = habits.length === 1 ? [] : habits;
  return [
    [
      name,
      server,
      withRange(rates),
      median(rounds.map(({ clientLoad }) => 100 * clientLoad)),
      ...figuresOf(rounds.map(({ tallies }) => tallies)),
    ],
    ...parts.map((habit, index) => [
      `of those, ${habit.name}`,
      server,
      '',
      '',
      ...figuresOf(rounds.map(({ tallies }) => [tallies[index]])),
    ]),
  ];
}

/** One point for each sample, with the median of the rounds. */
function overTime(
  name: string,
  rounds: readonly PopulationResult[],
  value: (round: PopulationResult, sample: number) => number,
): Series {
  const length = Math.min(...rounds.map(({ open }) => open.length));
  const point = (_: unknown, sample: number): [number, number] => [
    ((sample + 1) * SAMPLE_MILLISECONDS) / 1000,
    median(rounds.map((round) => value(round, sample))),
  ];
  return { name, points: Array.from({ length }, point) };
}

function chartsOf(
  { name, habits }: Scenario,
  servers: readonly string[],
  results: readonly PopulationResult[][],
): LineChart[] {
  const handshakeRate =
    (resumed: boolean) =>
    (round: PopulationResult, sample: number): number =>
      round.tallies
        .flatMap(({ handshakes }) => handshakes)
        .filter(({ at, isResumed }) => isResumed === resumed && Math.floor(at / SAMPLE_MILLISECONDS) === sample)
        .length *
      (1000 / SAMPLE_MILLISECONDS);
  const plot = (title: string, series: (server: string, rounds: PopulationResult[]) => Series[]): LineChart => ({
    kind: 'lines',
    title: `${name}: ${title}`,
    xLabel: 'seconds',
    series: results.flatMap((rounds, index) => series(servers[index], rounds)),
  });
  const latency = plot('latency in ms', (server, rounds) => [
    { name: server, points: tailOf(sortedLatencies(rounds.flatMap(({ tallies }) => tallies))) },
  ]);
  const handshakes = plot('handshakes a second', (server, rounds) => [
    overTime(`${server}, full`, rounds, handshakeRate(false)),
    ...(habits.some(({ resumes }) => resumes) ? [overTime(`${server}, resumed`, rounds, handshakeRate(true))] : []),
  ]);
  const open = plot('open connections', (server, rounds) => [
    overTime(server, rounds, (round, sample) => round.open[sample]),
  ]);
  return [
    handshakes,
    ...(habits.some(({ idleSeconds }) => idleSeconds > 0) ? [open] : []),
    { ...latency, xLabel: 'slowest percent of queries', logarithmic: 'both' },
  ];
}

export async function shotgun(lab: Lab): Promise<Section> {
  const peers = lab.options.peers ? peersOf(lab) : [knot];
  const resolvers = [cacheserve, ...peers].filter(({ protocols }) => protocols.includes('doh'));
  const stream = { protocol: 'all', connections: 2000, certificate: lab.certificate() } as const;
  const names = resolvers.map(({ name }) => name);
  const rows: Cell[][] = [];
  const charts: LineChart[] = [];
  await withServers(
    resolvers.map((resolver) => () => startWarm(lab, resolver, { stream })),
    async (servers) => {
      // The clients need warming up as much as the servers do, or the first server would pay for them.
      for (const server of servers)
        await playPopulation(server, SCENARIOS[0].habits, await scriptOf(lab, SCENARIOS[0]));
      for (const scenario of SCENARIOS) {
        const script = await scriptOf(lab, scenario);
        const results = await interleaved(servers, lab.rounds, (server) =>
          playPopulation(server, scenario.habits, script),
        );
        rows.push(...results.flatMap((rounds, index) => rowsOf(scenario, names[index], rounds)));
        charts.push(...chartsOf(scenario, names, results));
      }
    },
  );
  const [mixed, reconnecting] = SCENARIOS;
  const shares = mixed.habits.map(({ name, weight }) => `${weight}% ${name}`).join('; ');
  return {
    title: 'Clients that come and go',
    method: `Each client has its own address, connects when it has a query, and closes after its idle time. They replay
      ${lab.options.replay ?? 'cached names'}, in ${lab.rounds} interleaved rounds. Mixed: ${mixed.clients} clients ask
      ${mixed.rate} queries a second (${shares}). Reconnecting: ${reconnecting.clients} clients ask ${reconnecting.rate} a
      second, and close after each answer. Latency includes the handshake, and the clients' own time; they are one Node
      program. Failures and losses are sums over the rounds.`,
    table: {
      columns: [
        'clients',
        'server',
        'answers per CPU-second',
        '% busy, the clients',
        'p50 ms',
        'p99 ms',
        'handshakes',
        '% of tickets taken',
        'failed',
        'lost',
      ],
      rows,
    },
    charts,
    targets: [],
  };
}
