// What a feed remembers between updates. It is in the database, but in no dump, and a rollback leaves it alone.
import type { Validators } from '../../engine/fetch/http.js';
import type { Soa } from '../../engine/fetch/transfer-response.js';
import type { Contents } from '../../engine/store/connection.js';
import type { ListRef } from '../../engine/store/lists/storage.js';
import type { Feed } from './feed.js';

/** Which version of its source a list has. */
export interface SourceVersion {
  /** A digest of the URL, which may come from a file that changes. */
  readonly url?: string;
  readonly validators?: Validators;
  readonly soa?: Soa;
}

/** The last good update. It is saved in the same transaction as the entries. */
export interface LastLoad extends SourceVersion {
  readonly fingerprint: string;
  readonly list: ListRef;
  /** What `lists.version` gave afterwards. It differs once something else has changed the list. */
  readonly listVersion: number;
  readonly warnings: readonly string[];
}

export interface FeedFailure {
  readonly time: number;
  readonly message: string;
  /** The update arrived, and was refused. */
  readonly isHeld: boolean;
  /** How many in a row. */
  readonly count: number;
}

/** Times are in milliseconds since the epoch. */
export interface FeedState {
  readonly load?: LastLoad;
  /** When the list was last known to equal its source. */
  readonly checked?: number;
  readonly change?: {
    readonly time: number;
    readonly revision: number;
    readonly added: number;
    readonly removed: number;
  };
  /** Absent after a success. */
  readonly failure?: FeedFailure;
}

export function readState({ state }: Contents, feed: string): FeedState {
  return JSON.parse(String(state.get(`feed ${feed}`) ?? '{}'));
}

export function writeState({ state }: Contents, feed: string, value: FeedState | undefined): void {
  state.set(`feed ${feed}`, value && JSON.stringify(value));
}

/** The last load, if neither the feed nor its list has changed since. Only then may an update build on it. */
export function usableLoad(contents: Contents, { name, fingerprint }: Feed): LastLoad | undefined {
  const { load } = readState(contents, name);
  if (load?.fingerprint !== fingerprint || contents.lists.version(load.list) !== load.listVersion) return undefined;
  return contents.objects.exists({ type: load.list.type, key: load.list.name }) ? load : undefined;
}
