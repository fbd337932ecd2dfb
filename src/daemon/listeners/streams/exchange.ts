import type { Peer, QueryHandler, Responder } from '../../../engine/query/transport.js';
import { PartialBodies } from '../doh/bodies.js';
import { PendingCount } from '../listener.js';

/** While this many requests of one connection wait for recursion, the next ones are not read. */
export const MAX_PIPELINED = 100;

export interface Asker {
  /** For a request that had to wait. The response, if there is one, is valid only during the call. */
  onLateResponse(tag: number, response: Uint8Array | undefined): void;
}

/** Leads a late response back to its connection. */
export class ReturnPath implements Responder {
  /** Set only if the request has to wait. */
  deliver: ((response: Uint8Array | undefined) => void) | undefined = undefined;

  respond(_peer: Peer, response: Uint8Array | undefined): void {
    this.deliver?.(response);
  }
}

/** What the TCP, DoT and DoH connections of one thread share. */
export class StreamExchange {
  readonly bodies = new PartialBodies();
  /** Responses whose connection had closed before they were ready. */
  failedSends = 0;
  pending = new PendingCount();
  /** The next request that has to wait takes this one, so a cache hit allocates nothing. */
  spare = new ReturnPath();

  constructor(readonly handler: QueryHandler) {}

  /** Resolves when the requests that wait now are answered. New ones are served meanwhile. */
  drain(): Promise<void> {
    const { pending } = this;
    this.pending = new PendingCount();
    return pending.settled();
  }
}
