import { Refusal } from '../../base/errors.js';
import { isTable } from '../../base/value.js';
import type { Contents } from '../../store/connection.js';
import { addressId, type Draft, listAddress } from '../draft.js';

/** A revision that the daemon undoes unless it is confirmed in time. */
export interface Unconfirmed {
  readonly revision: number;
  /** Milliseconds since the epoch. */
  readonly deadline: number;
  /** How long it was given. */
  readonly seconds: number;
}

const STATE_NAME = 'unconfirmed';
export const MAX_UNCONFIRMED = 100;

/** Oldest first. */
export function readUnconfirmed({ state }: Contents): Unconfirmed[] {
  const saved = state.get(STATE_NAME);
  return (Array.isArray(saved) ? saved : []).filter(isTable).map(({ revision, deadline, seconds }) => ({
    revision: Number(revision),
    deadline: Number(deadline),
    seconds: Number(seconds),
  }));
}

function writeUnconfirmed({ state }: Contents, all: readonly Unconfirmed[]): void {
  const tables = all.map(({ revision, deadline, seconds }) => ({
    revision: String(revision),
    deadline: String(deadline),
    seconds: String(seconds),
  }));
  state.set(STATE_NAME, tables.length > 0 ? tables : undefined);
}

/** Call it in the transaction that makes the revision, so that a crash cannot keep the one without the other. */
export function addUnconfirmed(contents: Contents, revision: number, time: number, seconds: number): void {
  const earlier = readUnconfirmed(contents);
  if (earlier.length >= MAX_UNCONFIRMED) {
    throw new Refusal('too many unconfirmed changes', `${MAX_UNCONFIRMED} are waiting; confirm them first`);
  }
  writeUnconfirmed(contents, [...earlier, { revision, deadline: time + 1000 * seconds, seconds }]);
}

/** Stops waiting for the chosen revisions, and returns their numbers. */
export function removeUnconfirmed(contents: Contents, isChosen: (revision: number) => boolean): number[] {
  const all = readUnconfirmed(contents);
  const chosen = all.map(({ revision }) => revision).filter(isChosen);
  if (chosen.length > 0)
    writeUnconfirmed(
      contents,
      all.filter(({ revision }) => !isChosen(revision)),
    );
  return chosen;
}

export function describeDeadline(revision: number, deadline: number): string {
  const time = new Date(deadline).toISOString().replace(/\.\d+Z$/, 'Z');
  return `revision ${revision} will be undone at ${time}, unless you run: cacheserve confirm`;
}

/** A warning for each unconfirmed revision that changed one of the objects or lists that the draft changes. */
export function warnOfUnconfirmed(draft: Draft): string[] {
  const { history } = draft.contents;
  const overlaps = (revision: number): boolean =>
    history.objectsOf(revision).some((record) => draft.touched.has(addressId(record))) ||
    history.entriesOf(revision).some((list) => draft.editedLists.has(addressId(listAddress(list))));
  return readUnconfirmed(draft.contents)
    .filter(({ revision }) => overlaps(revision))
    .map(({ revision }) => `revision ${revision} changed the same objects, and will be undone unless it is confirmed`);
}
