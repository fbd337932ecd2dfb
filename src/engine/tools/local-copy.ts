import { appendFileSync } from 'node:fs';
import { type OfflineOptions, OfflineTarget } from '../client/offline.js';
import { copyAtRevision } from '../config/history/rollback.js';
import type { Target } from '../control/target.js';
import { createTemporaryFile, removeDatabaseFiles } from '../store/files.js';
import { Store } from '../store/store.js';
import { copyDatabase } from './backup.js';

async function fetchStore(daemon: Target): Promise<Store> {
  const file = createTemporaryFile();
  try {
    await copyDatabase(daemon, async (bytes) => appendFileSync(file, bytes));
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
