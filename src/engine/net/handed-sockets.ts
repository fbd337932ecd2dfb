// The listening sockets that one process hands to the next in a takeover. Each thread has its own copy of this state.
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { checked, requireNative } from './native.js';

export interface NamedSocket {
  /** The same in every process for the same address and use. UDP sockets that share a port share a name. */
  readonly name: string;
  readonly fd: number;
}

const servers = new Map<string, Server>();
let held: NamedSocket[] = [];

/** Node has no public way to ask for this. Absent once the socket is closed. */
export function descriptorOf(socket: Server | Socket): number | undefined {
  return (socket as { _handle?: { fd: number } | null })._handle?.fd;
}

export function duplicateDescriptor(fd: number): number {
  return checked(requireNative().duplicate(fd));
}

/** Keeps sockets open while no server uses them. Clients wait in the kernel's queue meanwhile. */
export const heldSockets = {
  add: (socket: NamedSocket): void => void held.push(socket),
  all: (): readonly NamedSocket[] => held,
  named: (wanted: string): number[] => held.filter(({ name }) => name === wanted).map(({ fd }) => fd),
  /** Holds the socket of each server that `listenOn` has started. */
  addListening(): void {
    for (const [name, server] of servers) {
      const fd = descriptorOf(server);
      if (fd !== undefined) held.push({ name, fd: duplicateDescriptor(fd) });
    }
  },
  /** Servers have descriptors of their own, so this closes only the sockets that none has taken. */
  release(): void {
    for (const { fd } of held) closeSync(fd);
    held = [];
  },
};

/** Starts a TCP server of the main thread, in such a way that a takeover refuses none of its clients. */
export async function listenOn(server: Server, { host, port }: { host: string; port: number }): Promise<void> {
  const name = `service ${host}#${port}`;
  const [fd] = heldSockets.named(name);
  await once(server.listen(fd === undefined ? { host, port } : { fd: duplicateDescriptor(fd) }), 'listening');
  if (port === 0) return;
  servers.set(name, server);
  server.once('close', () => servers.get(name) === server && servers.delete(name));
}

/** Makes every server of `listenOn` stop accepting. Resolves when their open connections have ended. */
export async function stopAccepting(): Promise<void> {
  await Promise.all(Array.from(servers.values(), (server) => new Promise((closed) => server.close(closed))));
}
