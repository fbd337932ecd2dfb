import { basename, join } from 'node:path';
import { CpuLimit } from '../lab/cpu-limit.js';
import type { Lab } from '../lab/lab.js';
import { hostNames, zipfNames } from '../lab/names.js';
import { interleaved, median, percentile, withRange } from '../lab/statistics.js';
import { dnsperf, type Load } from '../load/dnsperf.js';
import { checkAnswers } from '../load/probe.js';
import { type MatrixCell, MatrixDatabase } from '../matrix/database.js';
import type { Cell, Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Resolver, type Server, startWarm, withServers } from '../servers/server.js';

/** What can change while the servers run. */
type Run = Pick<MatrixCell, 'seconds' | 'cpuMillicores' | 'rateLimit' | 'mix'>;

/** Threads on one port get their queries by the hash of the client's port, so it takes many clients to use them all. */
const CLIENTS_PER_THREAD = 8;
const DATABASE = 'matrix.sqlite';
const ZIPF = { queries: 100_000, population: 1_000_000 };

/** Each `draw` of the Zipf mix has other names, or the runs after the first would find them all in the cache. */
function queriesOf(lab: Lab, mix: string, draw: number): Pick<Load, 'queries' | 'rcodes'> {
  const missing = (): string[] => hostNames('www', 1000).map((name) => name.replace('site', 'nosite'));
  if (mix === 'cached') return { queries: lab.hotQueries() };
  if (mix === 'nxdomain') return { queries: lab.queryFile('nxdomain', missing), rcodes: ['NXDOMAIN'] };
  if (mix !== 'zipf') return { queries: mix, rcodes: ['NOERROR', 'NXDOMAIN'] };
  return { queries: lab.queryFile(`zipf-${draw}`, () => zipfNames(ZIPF.queries, ZIPF.population, draw)) };
}

function runsOf({ options: { matrix: given } }: Lab): Run[] {
  return given.seconds.flatMap((seconds) =>
    given.mix.flatMap((mix) =>
      given.cpu_millicores.flatMap((cpuMillicores) =>
        given.rate_limit.map((rateLimit) => ({ seconds, mix, cpuMillicores, rateLimit })),
      ),
    ),
  );
}

/** Only one server has queries at a time, so they can all share one limit. */
async function measure(
  lab: Lab,
  servers: Server[],
  limit: CpuLimit | undefined,
  database: MatrixDatabase,
): Promise<Cell[][]> {
  const { threads, cacheMegabytes } = servers[0].site;
  const clients = threads === 1 ? 1 : threads * CLIENTS_PER_THREAD;
  const rows: Cell[][] = [];
  for (const [index, run] of runsOf(lab).entries()) {
    const { seconds, mix, cpuMillicores, rateLimit } = run;
    if (mix === 'nxdomain') {
      limit?.set(null);
      for (const server of servers) await dnsperf(server, queriesOf(lab, mix, 0));
    }
    limit?.set(cpuMillicores);
    const results = await interleaved(servers, lab.rounds, async (server, round) => {
      const queries = queriesOf(lab, mix, index * lab.rounds + round);
      const result = await dnsperf(server, {
        ...queries,
        seconds,
        rate: rateLimit ?? undefined,
        clients,
        latencies: true,
      });
      database.add({ ...run, resolver: server.name, threads, cacheMegabytes, round }, result);
      return { ...result, latencies: undefined, p99: percentile(result.latencies, 99) };
    });
    const settings = [threads, cacheMegabytes, seconds, basename(mix), cpuMillicores ?? 'none', rateLimit ?? 'none'];
    for (const [at, rounds] of results.entries()) {
      rows.push([
        servers[at].name,
        ...settings,
        withRange(rounds.map(({ perSecond }) => perSecond)),
        median(rounds.map(({ perSecond, perCpuSecond }) => (1000 * perSecond) / perCpuSecond)),
        withRange(rounds.map(({ p99 }) => p99)),
        rounds.reduce((sum, { lost }) => sum + lost, 0),
      ]);
    }
  }
  limit?.set(null);
  for (const server of servers) await checkAnswers(server, lab.hotNames);
  return rows;
}

function within(limit: CpuLimit | undefined, resolver: Resolver): Resolver {
  return {
    ...resolver,
    configure(site) {
      const program = resolver.configure(site);
      return { ...program, command: limit?.around(program.command) ?? program.command };
    },
  };
}

export async function matrix(lab: Lab): Promise<Section> {
  const parameters = lab.options.matrix;
  const limit = parameters.cpu_millicores.some((value) => value !== null) ? new CpuLimit() : undefined;
  const database = new MatrixDatabase(join(lab.options.output, DATABASE));
  const rows: Cell[][] = [];
  try {
    for (const threads of parameters.threads) {
      const resolvers = [cacheserve, ...peersOf(lab, [unbound])].filter(({ threaded }) => threaded || threads === 1);
      for (const cacheMegabytes of parameters.cache_mb) {
        const starters = resolvers.map((one) => () => startWarm(lab, within(limit, one), { threads, cacheMegabytes }));
        rows.push(...(await withServers(starters, (servers) => measure(lab, servers, limit, database))));
      }
    }
  } finally {
    database.close();
    limit?.remove();
  }
  return {
    title: 'The matrix',
    method: `${lab.rounds} interleaved dnsperf runs for each combination of the parameters, logging every query. A CPU limit
      is that of a control group, in thousandths of a core. A server has at most ${lab.cores.server.length} of the cores, however
      many threads it has. ${DATABASE}, beside this page, has each run in its table runs, and their latencies in its table
      histograms.`,
    table: {
      columns: [
        'server',
        'threads',
        'cache MB',
        's',
        'mix',
        'CPU limit',
        'rate limit',
        'per second',
        'CPU used',
        'p99 ms',
        'lost',
      ],
      rows,
    },
    charts: [],
    targets: [],
  };
}
