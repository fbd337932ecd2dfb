import { join } from 'node:path';
import type { Lab } from '../lab/lab.js';
import { hostNames, zipfNames } from '../lab/names.js';
import { percentile } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { checkAnswers } from '../load/probe.js';
import { MatrixDatabase } from '../report/matrix-database.js';
import type { Cell, Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { peersOf, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

interface Mix {
  readonly name: string;
  readonly queries: string;
  readonly rcode: string;
}

const RATE_LIMITS = [5000, null];
/** Threads on one port get their queries by the hash of the client's port, so it takes many clients to use them all. */
const CLIENTS_PER_THREAD = 8;
const DATABASE = 'matrix.sqlite';

function mixesOf(lab: Lab): Mix[] {
  const missing = (): string[] => hostNames('www', 1000).map((name) => name.replace('site', 'nosite'));
  const mixes = [
    { name: 'cached', queries: lab.hotQueries(), rcode: 'NOERROR' },
    { name: 'zipf', queries: lab.queryFile('zipf', () => zipfNames(300_000, 200_000)), rcode: 'NOERROR' },
    { name: 'nxdomain', queries: lab.queryFile('nxdomain', missing), rcode: 'NXDOMAIN' },
  ];
  return lab.options.quick ? mixes.slice(0, 2) : mixes;
}

async function measure(lab: Lab, server: Server, database: MatrixDatabase): Promise<Cell[][]> {
  const { threads, cacheMegabytes } = server.site;
  const rows: Cell[][] = [];
  for (const { name: mix, queries, rcode } of mixesOf(lab)) {
    for (const rateLimit of RATE_LIMITS) {
      const result = await dnsperf(server, {
        queries,
        seconds: lab.seconds * 0.6,
        rate: rateLimit ?? undefined,
        clients: threads === 1 ? 1 : threads * CLIENTS_PER_THREAD,
        latencies: true,
        rcodes: [rcode],
      });
      database.add({ resolver: server.name, mix, rateLimit, threads, cacheMegabytes }, result);
      const figures = [result.perSecond, result.perCpuSecond, percentile(result.latencies, 99), result.lost];
      rows.push([server.name, threads, cacheMegabytes, mix, rateLimit ?? 'none', ...figures]);
    }
  }
  await checkAnswers(server, lab.hotNames);
  return rows;
}

export async function matrix(lab: Lab): Promise<Section> {
  const database = new MatrixDatabase(join(lab.options.output, DATABASE));
  const most = Math.max(2, lab.cores.server.length);
  const threadCounts = lab.options.quick ? [most] : [1, most];
  const cacheSizes = lab.options.quick ? [256] : [8, 256];
  const rows: Cell[][] = [];
  for (const resolver of [cacheserve, ...peersOf(lab, [unbound])]) {
    for (const threads of resolver.threaded ? threadCounts : [1]) {
      for (const cacheMegabytes of cacheSizes) {
        const starter = (): Promise<Server> => startWarm(lab, resolver, { threads, cacheMegabytes });
        rows.push(...(await withServers([starter], ([server]) => measure(lab, server, database))));
      }
    }
  }
  database.close();
  return {
    title: 'The matrix',
    method: `One short dnsperf run for each resolver, number of threads, cache size, query mix and rate limit, logging every
      query. The server has ${lab.cores.server.length} of the cores, however many threads it has. ${DATABASE}, beside this
      page, has these rows in its table runs, and their latencies in its table histograms.`,
    table: {
      columns: ['server', 'threads', 'cache MB', 'mix', 'rate limit', 'per second', 'per CPU-second', 'p99 ms', 'lost'],
      rows,
    },
    charts: [],
    targets: [],
  };
}
