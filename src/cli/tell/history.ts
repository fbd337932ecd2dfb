import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { ConnectionLost } from '../../engine/channel/client.js';
import { traitsOf } from '../../engine/client/command-index.js';
import type { Target } from '../../engine/control/target.js';

/** Without a request, any command may follow. */
export function mayChangeConfiguration(request: Table | undefined): boolean {
  return request === undefined || traitsOf(request).stores;
}

/** Tells the server whom history should name for this connection's changes, and why they are made. */
export async function introduceUser(target: Target, message?: string): Promise<void> {
  const { user } = (await import('../flags/history-note.js')).historyNote();
  try {
    await target.call({ type: 'connection.update', history: { user, message: message ?? '' } });
  } catch (error) {
    // Other services keep no history.
    if (!(error instanceof Refusal) || error instanceof ConnectionLost) throw error;
  }
}
