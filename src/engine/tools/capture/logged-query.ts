import type { Message } from '../../dns/message.js';
import type { WireName } from '../../dns/record.js';
import type { Peer } from '../../query/transport.js';

/** A client's query, as it was captured or as a query file describes it. */
export interface LoggedQuery {
  readonly name: WireName;
  readonly type: number;
  readonly request: Uint8Array;
  readonly peer: Peer;
  /** Milliseconds since the epoch. A query file has no times. */
  readonly time?: number;
  /** What the client was told, when the capture holds that too. */
  response?: Message;
}

/** Tells of what a file held besides queries, once for each packet or line. */
export type Skip = (reason: string) => void;
