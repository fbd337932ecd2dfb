import { MAX_STREAM_RESPONSE, PENDING, type QueryHandler, type Responder } from '../../engine/query/transport.js';
import { type ClientConnection, ClientTable } from './client-table.js';
import { PartialBodies } from './encrypted/doh-bodies.js';
import { PendingCount } from './listener.js';

/** While this many requests of one connection wait for recursion, the next ones are not read. */
export const MAX_PIPELINED = 100;

/** What the TCP, DoT and DoH connections of one thread share. */
export class StreamExchange {
  readonly clients = new ClientTable();
  readonly bodies = new PartialBodies();
  /** Responses whose connection had closed before they were ready. */
  failedSends = 0;
  private readonly output = Buffer.alloc(MAX_STREAM_RESPONSE);
  private pending = new PendingCount();

  constructor(private readonly handler: QueryHandler) {}

  /** Calls `done` once, perhaps before returning. The response, if there is one, is valid only during that call. */
  answer(request: Uint8Array, client: ClientConnection, done: (response: Uint8Array | undefined) => void): void {
    const { pending } = this;
    const responder: Responder = {
      respond: (_peer, response) => {
        client.waiting--;
        if (response !== undefined && !client.socket.writable) this.failedSends++;
        done(response);
        pending.remove();
      },
    };
    this.clients.noteUse(client);
    const length = this.handler.handle(request, 0, request.length, client, responder, Date.now(), this.output, 0);
    if (length === PENDING) {
      client.waiting++;
      pending.add();
    } else {
      done(length > 0 ? this.output.subarray(0, length) : undefined);
    }
  }

  /** Resolves when the requests that wait now are answered. New ones are served meanwhile. */
  drain(): Promise<void> {
    const { pending } = this;
    this.pending = new PendingCount();
    return pending.settled();
  }
}
