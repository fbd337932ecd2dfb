import { appendFileSync } from 'node:fs';
import { isRoleRefusal } from '../base/roles.js';
import type { Table } from '../base/value.js';
import { type OfflineOptions, OfflineTarget } from '../client/offline.js';
import { copyAtRevision } from '../config/history/rollback.js';
import type { Target } from '../control/target.js';
import { createTemporaryFile, removeDatabaseFiles } from '../store/files.js';
import { Store } from '../store/store.js';
import { copyDatabase } from './backup.js';

async function fetchStore(daemon: Target): Promise<Store> {
  // Each row of a scratch copy is checked when it is read. A daemon with format 1 does not know this field.
  const { 'format-version': format } = await daemon.call({ type: 'database.information' });
  const fields: Table = format === '1' ? {} : { verify: 'false' };
  const file = createTemporaryFile();
  try {
    const append = async (bytes: Uint8Array): Promise<void> => appendFileSync(file, bytes);
    await copyDatabase(daemon, append, fields).catch((error) =>
      isRoleRefusal(error) ? copyDatabase(daemon, append, { type: 'database.scratch-copy' }) : Promise.reject(error),
    );
  } catch (error) {
    removeDatabaseFiles(file);
    throw error;
  }
  return Store.adopt(file);
}

/** A scratch copy of a target's database, in which a change can be tried. It is gone once it is closed. */
export async function localCopy(target: Target, options: OfflineOptions = {}): Promise<OfflineTarget> {
  const own = target instanceof OfflineTarget ? target.table.configuration.store : undefined;
  if (options.revision === undefined) return new OfflineTarget(own?.copy() ?? (await fetchStore(target)), options);
  const store = own ?? (await fetchStore(target));
  try {
    return new OfflineTarget(copyAtRevision(store, options.revision), options);
  } finally {
    if (store !== own) store.close();
  }
}
