import { existsSync, lchownSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import type { Target } from '../control/target.js';
import { removeReceipt } from '../store/access/receipt.js';
import { ownerFor } from '../store/files.js';
import { Store } from '../store/store.js';
import { isDatabaseFile } from './file-kind.js';

/** What a backup would take the place of. */
export type Occupant =
  | { readonly kind: 'nothing' | 'no database' }
  /** A database that cannot be opened has no id or revision. */
  | { readonly kind: 'database'; readonly id?: string; readonly revision?: number };

function identify(path: string): Occupant {
  try {
    const store = Store.open(path);
    try {
      return { kind: 'database', id: store.id, revision: store.read(({ history }) => history.latest()) };
    } finally {
      store.close();
    }
  } catch (error) {
    if (error instanceof Refusal) return { kind: 'database' };
    throw error;
  }
}

/**
 * Refuses a destination that some process has open: SQLite would apply that process's log to the new file. Call it
 * before opening any database, since looking at a file drops this process's locks on it.
 */
export function inspectDestination(path: string): Occupant {
  const kind = existsSync(path) ? 'no database' : 'nothing';
  const occupant: Occupant = isDatabaseFile(path) ? identify(path) : { kind };
  const log = `${existsSync(path) ? realpathSync(path) : path}-wal`;
  if (existsSync(log))
    throw new Refusal(
      `cannot write ${path}`,
      `a database there is in use, as ${log} shows; if its daemon has crashed, move that file away`,
    );
  return occupant;
}

/** An earlier backup of the same database may be replaced, but never that database, and any other only by force. */
export async function confirmReplaceable(
  source: Target,
  path: string,
  occupant: Occupant,
  force: boolean,
): Promise<void> {
  if (occupant.kind !== 'database') return;
  const { id, revision } = await source.call({ type: 'database.information' });
  if (existsSync(`${realpathSync(path)}-wal`)) throw new Refusal(`cannot write ${path}`, 'it is the database itself');
  if (force || (id === occupant.id && Number(occupant.revision) <= Number(revision))) return;
  const later = `it is at revision ${occupant.revision}, and the copy would be at ${revision}`;
  const loss = id === occupant.id ? later : 'it is another database';
  throw new Refusal(`cannot write ${path}`, `${loss}; give --force to replace it`);
}

/** Writes a consistent copy of the target's database, and returns its size. `fields` go into the request. */
export async function copyDatabase(
  source: Target,
  write: (bytes: Uint8Array) => Promise<void>,
  fields: Table = {},
): Promise<number> {
  let size = 0;
  for await (const { data } of source.stream({ type: 'database.backup', ...fields })) {
    const bytes = Buffer.from(String(data), 'base64');
    await write(bytes);
    size += bytes.length;
  }
  return size;
}

/** Makes a copy that was just written ready for a daemon, since a restore is a backup in the other direction. */
export function finishCopy(path: string, replaced: Occupant): void {
  removeReceipt(path);
  const owner = replaced.kind === 'nothing' ? ownerFor(dirname(path)) : undefined;
  try {
    if (owner !== undefined) lchownSync(path, owner.uid, owner.gid);
  } catch {
    // Root may not give files away on some file systems. The copy is good all the same.
  }
}

/** Refuses if any part of the target's database is damaged. A daemon of an older release cannot tell. */
export async function verifyDatabase(target: Target): Promise<void> {
  try {
    await target.call({ type: 'database.verify' });
  } catch (error) {
    if (!(error instanceof Refusal) || error.reason !== 'unknown command') throw error;
  }
}
