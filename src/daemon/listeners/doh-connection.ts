import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { type Peer, Protocol } from '../../engine/query/transport.js';
import { IDLE_MILLISECONDS, MAX_PIPELINED, peerOf, type StreamExchange } from './stream-exchange.js';

/** How a version of HTTP takes part in the bounds. */
export interface Carrier {
  /** Says whether requests are waiting for their turn. */
  hold?(holding: boolean): void;
  /** Runs just before an idle connection is closed. */
  sayGoodbye?(): void;
}

/**
 * Holds one DoH client to the bounds of a plain stream. Node's HTTP servers do not: any byte keeps their connections
 * alive, HTTP/1.1 pipelines without end, and a cancelled HTTP/2 request gives up its place while its query still waits.
 */
export class DohConnection {
  private readonly peer: Peer;
  private readonly idle: NodeJS.Timeout;
  /** Starts the requests that were read while too many were in flight. Oldest first. */
  private readonly deferred = new Set<() => void>();
  private inFlight = 0;

  constructor(
    socket: Socket,
    readonly exchange: StreamExchange,
    private readonly carrier: Carrier,
  ) {
    this.peer = peerOf(socket, Protocol.doh);
    this.idle = setTimeout(() => {
      carrier.sayGoodbye?.();
      socket.destroy();
    }, IDLE_MILLISECONDS);
    socket.on('close', () => {
      clearTimeout(this.idle);
      this.deferred.clear();
    });
  }

  /** Only a whole request restarts the timer. */
  noteRequest(): void {
    this.idle.refresh();
  }

  /** As `StreamExchange.answer`, but a request whose response closes before its turn is forgotten. */
  answer(query: Uint8Array, response: EventEmitter, done: (message: Uint8Array | undefined) => void): void {
    const start = (): void => {
      this.inFlight++;
      this.exchange.answer(query, this.peer, (message) => {
        this.inFlight--;
        done(message);
        // The query path is still on the stack, so the next request waits until it has returned.
        if (this.deferred.size > 0) queueMicrotask(() => this.advance());
      });
    };
    if (this.inFlight < MAX_PIPELINED) {
      start();
      return;
    }
    this.deferred.add(start);
    response.on('close', () => this.deferred.delete(start));
    this.carrier.hold?.(true);
  }

  private advance(): void {
    for (const start of this.deferred) {
      if (this.inFlight >= MAX_PIPELINED || this.exchange.draining) return;
      this.deferred.delete(start);
      this.noteRequest();
      start();
    }
    this.carrier.hold?.(false);
  }
}
