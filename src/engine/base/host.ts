import type { Table } from './value.js';

export type LogLevel = 'debug' | 'info' | 'notice' | 'warning' | 'error';

/** What the engine needs from the process around it. Tests pass their own, with a clock that they can move. */
export interface Host {
  /** Milliseconds since the epoch, by the wall clock. */
  now(): number;
  log(level: LogLevel, message: string): void;
  /** Raises a Command Channel event; `type` is its name. */
  emit(event: Table): void;
}

/** Counts since a thread started, by the names that the statistics commands use. Those of several threads add up. */
export interface Counters {
  server: Record<string, number>;
  /** By resolver name. A nested statistic is flattened, as in `responses-by-rcode.NOERROR`. */
  resolvers: Record<string, Record<string, number>>;
  /** By the name of the rule-list. */
  ruleLists?: Record<string, Record<string, number>>;
  /** Queries by one property. A key is the property and its value, as in `qtype AAAA` or `policy block-ads`. */
  breakdown?: Record<string, number>;
  /** The sockets that take queries now. */
  sockets?: number;
  /** Responses in each of `LATENCY_BUCKETS` (not cumulative), then those slower still, then their total seconds. */
  latency?: number[];
}

/** Upper bounds, in seconds. */
export const LATENCY_BUCKETS: readonly number[] = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5];
