import { Refusal } from '../base/errors.js';
import type { Position } from '../config/position.js';
import type { Target } from '../control/target.js';
import type { LogEntry } from './stream-log.js';

const MAX_REPLACED_SOURCES = 16;

async function hasRevision(target: Target, revision: number): Promise<boolean> {
  try {
    await target.call({ type: 'history.get', revision: String(revision) });
    return true;
  } catch (error) {
    if (error instanceof Refusal && error.reason === 'no such revision') return false;
    throw error;
  }
}

async function whyOlder(target: Target, own: Position, { position, replaced }: LogEntry): Promise<string | undefined> {
  if (own.databaseId !== position.databaseId) {
    return replaced?.includes(own.databaseId) ? 'another database has replaced this one on the stream' : undefined;
  }
  if (own.revision < position.revision) {
    return `this database is at revision ${own.revision}, and the stream at revision ${position.revision}`;
  }
  // If history no longer keeps that revision, this may well be the same source at a later revision.
  if (!(await hasRevision(target, position.revision))) return undefined;
  return `revision ${position.revision} on the stream was made in another copy of this database`;
}

/** For a source whose history lacks the stream's newest entry. Refuses one that would take the followers back. */
export async function refuseOlderSource(target: Target, own: Position, head: LogEntry): Promise<void> {
  const reason = await whyOlder(target, own, head);
  if (reason !== undefined) throw new Refusal('the stream is newer', `${reason}; --force publishes it all the same`);
}

/** The `replaced` of the entry that follows `head`. */
export function replacedSources(own: Position, head: LogEntry | undefined): string[] | undefined {
  const earlier = head === undefined ? [] : [...(head.replaced ?? []), head.position.databaseId];
  const ids = earlier.filter((id) => id !== own.databaseId).slice(-MAX_REPLACED_SOURCES);
  return ids.length === 0 ? undefined : ids;
}
