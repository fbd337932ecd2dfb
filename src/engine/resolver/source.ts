import type { WireName } from '../dns/record.js';

/** One step that the query path wants answered. The caller reuses it, so a source copies what it keeps. */
export interface Question {
  /** Wire form in lower case, from index 0. */
  readonly name: Uint8Array;
  readonly nameLength: number;
  readonly type: number;
  readonly checkingDisabled: boolean;
  /** 16 bytes; IPv4 is mapped into IPv6. */
  readonly clientAddress: Uint8Array;
  /** The source prefix length of the client's own client-subnet option, in its family's bits, or -1 without one. */
  readonly subnetLength: number;
  /** 16 bytes; IPv4 is mapped into IPv6. */
  readonly subnetAddress: Uint8Array;
  /** Came over a stream, so `max-recursive-clients` does not apply. */
  readonly overStream: boolean;
  readonly forceResolution: boolean;
  readonly tracing: boolean;
  /** What earlier steps of this client query took from its work budget: the last resolution's `workSpent`, or 0. */
  readonly workSpent: number;
}

export type Resolution =
  | {
      readonly outcome: 'answered';
      readonly entry: Uint8Array;
      readonly workSpent: number;
      readonly trace?: readonly string[];
    }
  /** Shed under load: the client gets no response. */
  | { readonly outcome: 'dropped' };

export const LookupFlag = { overStream: 1, forceResolution: 2, tracing: 4, prefetch: 8 } as const;

/** What a query thread asks of the recursion thread. */
export interface LookupRequest {
  readonly resolver: string;
  readonly name: WireName;
  readonly type: number;
  readonly flags: number;
  readonly workSpent: number;
  /** The network to tell servers of, in the form of `subnet.ts`, or empty. */
  readonly subnet: string;
}

/** Carries a request to `Recursor.lookup` and its resolution back. */
export type SendLookup = (request: LookupRequest, done: (resolution: Resolution) => void) => void;

/** A resolver as a query thread sees it. Answers are entries: see `cache/entry.ts`. */
export interface AnswerSource {
  /**
   * Copies a preloaded or cached entry to `into`, which has room for the largest, and returns its length, or 0 for a
   * miss. It allocates nothing, and starts a prefetch when one is due. `now` is in whole seconds since the epoch.
   */
  read(question: Question, now: number, into: Uint8Array, offset: number): number;
  /** Like `read`, but counted in no statistic. A source without it never misses. */
  peek?(question: Question, now: number, into: Uint8Array, offset: number): number;
  /** Asks the network. `done` is called once, and never before this returns. */
  resolve(question: Question, done: (resolution: Resolution) => void): void;
  /** Whether the client may claim the subnet in its option; one that may not is refused. */
  acceptsSubnet(question: Question): boolean;
}

/** One query to an authoritative server or forwarder, and how it ended. */
export interface Exchange {
  readonly resolver: string;
  readonly name: WireName;
  readonly type: number;
  /** The name whose lookup led to this exchange. */
  readonly clientName?: WireName;
  readonly zone?: WireName;
  readonly serverName?: WireName;
  readonly serverAddress: Uint8Array;
  readonly serverPort: number;
  readonly overStream: boolean;
  readonly requestSize: number;
  /** Absent when the server did not answer. */
  readonly response?: Uint8Array;
  readonly milliseconds: number;
}

export interface ExchangeObserver {
  /** While false, `observe` is not called. */
  readonly enabled: boolean;
  observe(exchange: Exchange): void;
}

/**
 * A lookup of this type never reaches the network or the cache: its one record holds the tags of the trusted root keys,
 * two bytes each. It is an unassigned meta-type, so no client can ask for it.
 */
export const ROOT_KEY_TAGS_TYPE = 200;
