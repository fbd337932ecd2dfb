import { Refusal } from '../base/errors.js';
import { asBuffer } from '../base/octets.js';
import type { Table } from '../base/value.js';
import type { Loaded } from '../control/list-jobs/list-change.js';
import type { Target } from '../control/target.js';
import { encodeEdit, type ListEdit, sizeOfEdit } from '../lists/edit.js';
import type { ListType } from '../lists/keys.js';
import { dumpObjects } from './client.js';
import type { OfflineTarget } from './offline.js';

export interface UploadOptions {
  readonly type: ListType;
  readonly name: string;
  readonly layer?: string;
  readonly check: boolean;
  readonly force?: boolean;
  /** In seconds. */
  readonly confirm?: number;
  readonly history: Table;
  /** Gets the bytes of each piece once it has arrived. */
  onSent?(bytes: number): void;
  /** Every piece has arrived, and the change is being made. */
  onArrived?(): void;
}

/** How many pieces are sent before the first reply is awaited. This hides the round trip to a distant daemon. */
const WINDOW = 16;
/** The daemon's main thread decrypts a piece in one go, which takes about a millisecond at this size. */
const PIECE_SIZE = 64 * 1024;

/** Without `instanceof`, which would load SQLite into a daemon's client. */
function isOffline(target: Target): target is OfflineTarget {
  return 'table' in target;
}

/** The lists in any layer, or only those that have this name. */
export async function findLists(target: Target, name?: string): Promise<{ type: ListType; name: string }[]> {
  const lists: { type: ListType; name: string }[] = [];
  const match: Table = name === undefined ? {} : { match: { name } };
  for (const type of ['name-list', 'address-list', 'rule-list'] as const) {
    try {
      for await (const list of dumpObjects(target, { object: type, ...match, 'keys-only': 'true' }))
        lists.push({ type, name: String(list.name) });
    } catch (error) {
      // A daemon of an earlier version has no rule-lists.
      if (type !== 'rule-list' || !(error instanceof Refusal)) throw error;
    }
  }
  return lists;
}

async function sendEdit(target: Target, edit: ListEdit, onSent: UploadOptions['onSent']): Promise<void> {
  const underWay: Promise<unknown>[] = [];
  for (const chunk of encodeEdit(edit, PIECE_SIZE)) {
    const call = target.call({ type: 'list-upload.add', data: asBuffer(chunk).toString('base64') });
    const sent = call.then(() => onSent?.(chunk.length));
    // The first failure is thrown below. Later ones only follow from it.
    sent.catch(() => undefined);
    if (underWay.push(sent) === WINDOW) await underWay.shift();
  }
  for (const sent of underWay) await sent;
}

/** Applies an edit of any size to a list as one revision. */
export async function uploadList(target: Target, edit: ListEdit, options: UploadOptions): Promise<Loaded> {
  const { type, name, layer, check, history } = options;
  const begin = {
    type: 'list-upload.begin',
    object: type,
    name,
    replace: String(edit.replace),
    check: String(check),
    size: String(sizeOfEdit(edit)),
    history,
    ...(options.force ? { force: 'true' } : {}),
    ...(options.confirm === undefined ? {} : { confirm: String(options.confirm) }),
    ...(layer === undefined ? {} : { layer }),
  };
  await target.call(begin);
  if (isOffline(target))
    await (await import('../control/commands/lists/upload.js')).addEditToUpload(target.connection, edit);
  else await sendEdit(target, edit, options.onSent);
  options.onArrived?.();
  const { revision, added, removed, unchanged, count } = await target.call({ type: 'list-upload.commit' });
  return {
    revision: Number(revision),
    added: Number(added),
    removed: Number(removed),
    unchanged: Number(unchanged),
    count: Number(count),
  };
}
