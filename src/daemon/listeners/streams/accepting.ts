import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { descriptorOf, duplicateDescriptor } from '../../../engine/net/handed-sockets.js';
import { Interest, type Native, native } from '../../../engine/net/native.js';
import { poller } from '../../../engine/net/poller.js';
import type { Listener } from '../listener.js';
import { ENDS_BYTES, endsOfSocket } from './ends.js';

const BACKLOG = 4096;
/** After this many new connections, the open ones get a turn. */
const ACCEPTS_PER_TURN = 32;
/** How long clients wait in the kernel's queue when the process has no descriptor or memory for them. */
const RETRY_MILLISECONDS = 100;
const { EAGAIN, EMFILE, ENFILE, ENOBUFS, ENOMEM } = constants.errno;
const SHORTAGES = [EMFILE, ENFILE, ENOBUFS, ENOMEM];

export interface AcceptingSocket {
  readonly fd: number;
  close(): void;
}

export interface AcceptHandler {
  /** `ends` is valid only during the call. */
  onConnection(socket: number | Socket, ends: Uint8Array): void;
  onError(message: string): void;
}

function acceptNatively(system: Native, fd: number, handler: AcceptHandler): AcceptingSocket {
  const ends = new Uint8Array(ENDS_BYTES);
  let retry: NodeJS.Timeout | undefined;
  const onReady = (): void => {
    for (let count = 0; count < ACCEPTS_PER_TURN; count++) {
      const result = system.accept(fd, ends);
      if (result >= 0) handler.onConnection(result, ends);
      else if (result === -EAGAIN) return;
      // Any other error belongs to one connection, which is gone.
      else if (SHORTAGES.includes(-result)) {
        handler.onError(getSystemErrorName(result));
        system.pollFor(fd, Interest.none);
        retry = setTimeout(() => system.pollFor(fd, Interest.readable), RETRY_MILLISECONDS);
        return;
      }
    }
  };
  poller.add(fd, { onReady }, Interest.readable);
  return {
    fd,
    close(): void {
      clearTimeout(retry);
      poller.close(fd);
    },
  };
}

/** Node binds the socket. With the C file, the poller takes it over before any client is accepted. */
export async function startAccepting(
  { host, port, handed }: Listener,
  handler: AcceptHandler,
): Promise<AcceptingSocket> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) =>
    handler.onConnection(socket, endsOfSocket(socket)),
  );
  const place = handed?.length ? { fd: duplicateDescriptor(handed[0]) } : { host, port, ipv6Only: true };
  await once(server.listen(place, BACKLOG), 'listening');
  const fd = descriptorOf(server) ?? -1;
  if (native === undefined) {
    server.on('error', (error) => handler.onError(error.message));
    return { fd, close: () => void server.close() };
  }
  try {
    return acceptNatively(native, duplicateDescriptor(fd), handler);
  } finally {
    server.close();
  }
}
