export const Protocol = { udp: 0, tcp: 1, dot: 2, doh: 3 } as const;
export type Protocol = (typeof Protocol)[keyof typeof Protocol];

/** The source and destination of a request. Addresses are 16 bytes, IPv4 mapped into IPv6. A listener reuses it between requests. */
export interface Peer {
  readonly protocol: Protocol;
  readonly clientAddress: Uint8Array;
  readonly clientPort: number;
  /** The interface index of a link-local client, else 0. */
  readonly clientScope: number;
  readonly localAddress: Uint8Array;
  readonly localPort: number;
}

/** Receives the response to a request that had to wait. The arguments are valid only during the call. */
export interface Responder {
  /** Called exactly once for each pending request; `response` is absent when the client is to get none. */
  respond(peer: Peer, response: Uint8Array | undefined): void;
}

/** `handle` found that the client gets no response. */
export const NO_RESPONSE = 0;
/** `handle` needs the network, and will call the responder. */
export const PENDING = -1;

export const MAX_UDP_RESPONSE = 4096;
export const MAX_STREAM_RESPONSE = 65535;

/** A connection that completes no request for this long is closed (RFC 7766 section 6.2.3). */
export const IDLE_MILLISECONDS = 30_000;

export interface QueryHandler {
  /** Announces requests from the first `count` peers, so that their data can be prefetched. Optional. */
  expect?(peers: readonly Peer[], count: number): void;
  /**
   * Answers `input[start..end)` into `output` at `outputStart`, where there is room for the protocol's largest
   * response. Returns the response's length, `NO_RESPONSE` or `PENDING`. `now` is in milliseconds since the epoch.
   */
  handle(
    input: Uint8Array,
    start: number,
    end: number,
    peer: Peer,
    responder: Responder,
    now: number,
    output: Uint8Array,
    outputStart: number,
  ): number;
}

/** A finished client query. The query path reuses it, so an observer copies what it keeps. */
export interface ObservedQuery extends Peer {
  /** The name that the client asked for: wire form in lower case, from index 0. */
  readonly initialName: Uint8Array;
  readonly initialNameLength: number;
  readonly queryType: number;
  readonly queryClass: number;
  /** The flags word of the request's header. */
  readonly requestFlags: number;
  readonly requestSize: number;
  /** Milliseconds since the epoch. */
  readonly startTime: number;
  readonly rcode: number;
  /** Each is empty when there was none. The policy is the one whose action decided the response. */
  readonly viewName: string;
  readonly resolverName: string;
  readonly policyName: string;
  /** Keys and values in turn, of which the first `annotationCount` pairs are in use. */
  readonly annotations: readonly string[];
  readonly annotationCount: number;
  readonly recursed: boolean;
  readonly simulated: boolean;
}

export interface QueryObserver {
  /** While false, `observe` is not called. */
  readonly enabled: boolean;
  /** `length` is 0 for a query that was dropped. */
  observe(query: ObservedQuery, response: Uint8Array, start: number, length: number, now: number): void;
}
