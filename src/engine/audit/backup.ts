import { existsSync, realpathSync } from 'node:fs';
import { Refusal } from '../base/errors.js';
import type { Target } from '../control/target.js';
import { Store } from '../store/store.js';
import { isDatabaseFile } from './file-kind.js';

/** What a backup would take the place of. */
export type Occupant =
  { readonly kind: 'no database' } | { readonly kind: 'database'; readonly id: string | undefined };

function identify(path: string): string | undefined {
  try {
    const store = Store.open(path);
    try {
      return store.id;
    } finally {
      store.close();
    }
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/**
 * Refuses a destination that some process has open: SQLite would apply that process's log to the new file. Call it
 * before opening any database, since looking at a file drops this process's locks on it.
 */
export function inspectDestination(path: string): Occupant {
  const occupant: Occupant = isDatabaseFile(path) ? { kind: 'database', id: identify(path) } : { kind: 'no database' };
  const log = `${existsSync(path) ? realpathSync(path) : path}-wal`;
  if (existsSync(log)) throw new Refusal(`cannot write ${path}`, `a database there is in use, as ${log} shows`);
  return occupant;
}

/** An earlier backup of the same database may be replaced, but never that database, and another only by force. */
export async function confirmReplaceable(
  source: Target,
  path: string,
  occupant: Occupant,
  force: boolean,
): Promise<void> {
  if (occupant.kind !== 'database') return;
  const { id } = await source.call({ type: 'database.information' });
  if (existsSync(`${realpathSync(path)}-wal`)) throw new Refusal(`cannot write ${path}`, 'it is the database itself');
  if (id === occupant.id || force) return;
  throw new Refusal(`cannot write ${path}`, 'it is another database; give --force to replace it');
}

/** Writes a consistent copy of the target's database, and returns its size. */
export async function copyDatabase(source: Target, write: (bytes: Uint8Array) => Promise<void>): Promise<number> {
  let size = 0;
  for await (const { data } of source.stream({ type: 'database.backup' })) {
    const bytes = Buffer.from(String(data), 'base64');
    await write(bytes);
    size += bytes.length;
  }
  return size;
}
