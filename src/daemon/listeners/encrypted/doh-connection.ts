import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { IDLE_MILLISECONDS } from '../../../engine/query/transport.js';
import type { ClientConnection } from '../client-table.js';
import { MAX_PIPELINED, type StreamExchange } from '../stream-exchange.js';

/** The parts of flow control that differ between HTTP/1.1 and HTTP/2. */
export interface HttpControl {
  /** Stops or resumes reading from the connection. */
  hold?(holding: boolean): void;
  /** Runs just before an idle connection is closed. */
  sayGoodbye?(): void;
}

/**
 * Gives a DoH connection the same limits as a TCP one. Node's HTTP servers lack them: any byte keeps their connections
 * alive, HTTP/1.1 pipelines without end, and a cancelled HTTP/2 request gives up its place while its query still waits.
 */
export class DohConnection {
  private readonly idle: NodeJS.Timeout;
  /** Starts the requests that were read while too many were in flight. Oldest first. */
  private readonly deferred = new Set<() => void>();
  private inFlight = 0;

  constructor(
    socket: Socket,
    private readonly client: ClientConnection,
    readonly exchange: StreamExchange,
    private readonly http: HttpControl,
  ) {
    this.idle = setTimeout(() => {
      http.sayGoodbye?.();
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
      this.exchange.answer(query, this.client, (message) => {
        this.inFlight--;
        done(message);
        // The query engine is calling us and is not re-entrant, so the next request starts in a microtask.
        if (this.deferred.size > 0) queueMicrotask(() => this.advance());
      });
    };
    if (this.inFlight < MAX_PIPELINED) {
      start();
      return;
    }
    this.deferred.add(start);
    response.on('close', () => this.deferred.delete(start));
    this.http.hold?.(true);
  }

  private advance(): void {
    for (const start of this.deferred) {
      if (this.inFlight >= MAX_PIPELINED) return;
      this.deferred.delete(start);
      this.noteRequest();
      start();
    }
    this.http.hold?.(false);
  }
}
