import { Refusal } from '../base/errors.js';
import type { Target } from '../control/target.js';
import type { OfflineOptions } from './offline.js';

export interface DatabaseUse extends Pick<OfflineOptions, 'create' | 'runtime' | 'onWarning'> {
  /** The user may change something, so a database that a daemon has open is reached through that daemon. */
  readonly write?: boolean;
  /** With `write`: if that daemon cannot be reached, the file is opened for reading. */
  readonly orFile?: boolean;
}

/** The database itself, or the daemon that has it open. SQLite is loaded only now. */
export async function openDatabaseOrOwner(path: string, use: DatabaseUse): Promise<Target> {
  const { openOffline, ownerOf } = await import('./offline.js');
  const owner = use.write ? ownerOf(path) : undefined;
  if (owner === undefined) return openOffline(path, use);
  const { connectToOwner } = await import('./handover.js');
  return connectToOwner(path, owner, { onWarning: use.onWarning });
}

/**
 * For a user who may send any command. It prefers the daemon that has the database open, because only that daemon can
 * change it or knows its statistics. If the daemon cannot be reached, reads go to the file and each write is refused.
 */
export async function openForCommands(path: string, use: DatabaseUse): Promise<Target> {
  try {
    return await openDatabaseOrOwner(path, use);
  } catch (error) {
    if (!(error instanceof Refusal) || error.reason !== 'database in use') throw error;
    return openDatabaseOrOwner(path, { runtime: use.runtime, onWarning: use.onWarning });
  }
}
