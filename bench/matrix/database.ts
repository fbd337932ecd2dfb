import Database from 'better-sqlite3';
import { percentile } from '../lab/statistics.js';
import type { LoadResult } from '../load/dnsperf.js';

export interface MatrixCell {
  readonly resolver: string;
  readonly mix: string;
  /** Null for no limit. */
  readonly rateLimit: number | null;
  /** Null for no limit. */
  readonly cpuMillicores: number | null;
  readonly seconds: number;
  readonly round: number;
  readonly threads: number;
  readonly cacheMegabytes: number;
}

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL,
    resolver TEXT NOT NULL, mix TEXT NOT NULL, rate_limit INTEGER, threads INTEGER NOT NULL, cache_mb INTEGER NOT NULL,
    answers INTEGER NOT NULL, lost INTEGER NOT NULL, per_second REAL NOT NULL, per_cpu_second REAL NOT NULL,
    p50_ms REAL NOT NULL, p95_ms REAL NOT NULL, p99_ms REAL NOT NULL);
  CREATE TABLE IF NOT EXISTS histograms (
    run INTEGER NOT NULL REFERENCES runs, up_to_ms REAL NOT NULL, queries INTEGER NOT NULL, PRIMARY KEY (run, up_to_ms))`;
/** A file of an earlier version lacks these. */
const LATER_COLUMNS = ['cpu_millicores INTEGER', 'seconds REAL', 'round INTEGER'];
const BUCKETS_PER_DECADE = 10;
const FINEST_MILLISECONDS = 0.001;

function histogramOf(latencies: Float64Array): Map<number, number> {
  const buckets = new Map<number, number>();
  for (const latency of latencies) {
    const step = Math.ceil(Math.log10(Math.max(latency, FINEST_MILLISECONDS)) * BUCKETS_PER_DECADE);
    buckets.set(step, (buckets.get(step) ?? 0) + 1);
  }
  return new Map([...buckets].map(([step, count]) => [10 ** (step / BUCKETS_PER_DECADE), count]));
}

/** Adds to the results of earlier benchmarks, from which `started` tells these apart. */
export class MatrixDatabase {
  private readonly database: Database.Database;
  private readonly started = new Date().toISOString();

  constructor(path: string) {
    this.database = new Database(path).exec(SCHEMA);
    const present = this.database.prepare("SELECT name FROM pragma_table_info('runs')").pluck().all();
    for (const column of LATER_COLUMNS)
      if (!present.includes(column.split(' ')[0])) this.database.exec(`ALTER TABLE runs ADD COLUMN ${column}`);
  }

  add(cell: MatrixCell, { answers, lost, perSecond, perCpuSecond, latencies }: LoadResult): void {
    const addRun = this.database.prepare(
      'INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
    );
    const addBucket = this.database.prepare('INSERT INTO histograms VALUES (?, ?, ?)');
    const settings = [cell.resolver, cell.mix, cell.rateLimit, cell.threads, cell.cacheMegabytes];
    const percentiles = [50, 95, 99].map((percent) => percentile(latencies, percent));
    this.database.transaction(() => {
      const { lastInsertRowid } = addRun.run(
        this.started,
        settings,
        answers,
        lost,
        perSecond,
        perCpuSecond,
        percentiles,
        [cell.cpuMillicores, cell.seconds, cell.round],
      );
      for (const [limit, count] of histogramOf(latencies)) addBucket.run(lastInsertRowid, limit, count);
    })();
  }

  close(): void {
    this.database.close();
  }
}
