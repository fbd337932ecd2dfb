import type { Socket } from 'node:net';
import { socketAddress } from '../../engine/net/udp.js';
import {
  MAX_STREAM_RESPONSE,
  PENDING,
  type Peer,
  type Protocol,
  type RequestHandler,
  type Responder,
} from '../../engine/query/transport.js';
import { PendingCount } from './listener.js';

/** A connection that completes no request for this long is closed (RFC 7766 section 6.2.3). */
export const IDLE_MILLISECONDS = 30_000;
/** With this many requests of one connection waiting for the network, the next ones are left unread. */
export const MAX_PIPELINED = 100;

export function peerOf(socket: Socket, protocol: Protocol): Peer {
  return {
    protocol,
    clientAddress: socketAddress(socket.remoteAddress),
    clientPort: socket.remotePort ?? 0,
    clientScope: 0,
    localAddress: socketAddress(socket.localAddress),
    localPort: socket.localPort ?? 0,
  };
}

/** What the connections of one thread share. */
export class StreamExchange {
  private readonly output = Buffer.alloc(MAX_STREAM_RESPONSE);
  private readonly pending = new PendingCount();
  draining = false;

  constructor(private readonly handler: RequestHandler) {}

  /** Calls `done` once, perhaps before returning, with a response that lasts only for that call, or with none. */
  answer(request: Uint8Array, peer: Peer, done: (response: Uint8Array | undefined) => void): void {
    const responder: Responder = {
      respond: (_peer, response) => {
        done(response);
        this.pending.remove();
      },
    };
    const length = this.handler.handle(request, 0, request.length, peer, responder, Date.now(), this.output, 0);
    if (length === PENDING) this.pending.add();
    else done(length > 0 ? this.output.subarray(0, length) : undefined);
  }

  drain(): Promise<void> {
    this.draining = true;
    return this.pending.settled();
  }
}
