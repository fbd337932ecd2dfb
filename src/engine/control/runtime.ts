import type { Counters } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { ResolverRequest } from '../resolver/inspect/request.js';

/** The part that answers DNS, as commands see it: the daemon's threads, or the same code in an offline tool. */
export interface Runtime {
  /** Runs a command that needs the query path, such as `server.query`. */
  askQueryEngine(request: Table): Promise<Table[]>;
  /** Runs a command that needs the resolvers, such as `resolver.flush`. */
  askRecursor(request: ResolverRequest): Promise<Table[]>;
  /** The sum over all threads. */
  counters(): Promise<Counters>;
  /** What went wrong with an object only once it was put to use, such as a port that is taken. */
  errors(): readonly RuntimeError[];
}

/** What only a running daemon can do. */
export interface Lifecycle {
  stop(): void;
  restart(): void;
  threadGroups(): Promise<Table>;
}

export interface RuntimeError {
  readonly type: string;
  readonly key: string;
  readonly message: string;
}
