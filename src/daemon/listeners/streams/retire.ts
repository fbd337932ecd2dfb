import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientConnection } from './client.js';

const POLL_MILLISECONDS = 20;
/** A client that has been silent this long is unlikely to have a request on its way. */
const QUIET_MILLISECONDS = 1000;
/** After this, a connection is closed as soon as all its requests are answered. */
const PATIENCE_MILLISECONDS = 10_000;

/** Serves the open connections on, and closes each at a quiet moment. Resolves when none is left. */
export async function retireConnections(clients: ReadonlyMap<number, ClientConnection>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MILLISECONDS;
  const lastActive = new Map<ClientConnection, { lastUsed: number; time: number }>();
  for (const { wire } of clients.values()) wire.reader.askToLeave?.();
  for (; clients.size > 0; await sleep(POLL_MILLISECONDS)) {
    const time = performance.now();
    for (const client of clients.values()) {
      const { lastUsed, waiting } = client;
      const last = lastActive.get(client);
      const isActive = waiting > 0 || last?.lastUsed !== lastUsed;
      if (isActive) lastActive.set(client, { lastUsed, time });
      const isQuiet = !isActive && time - last.time > QUIET_MILLISECONDS;
      if (isQuiet || (waiting === 0 && time > deadline)) client.leave();
    }
  }
}
