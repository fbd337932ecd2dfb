import { asBuffer } from '../../base/octets.js';
import type { Table } from '../../base/value.js';
import { inBatches } from '../../config/batches.js';
import { type Position, positionToTable } from '../../config/position.js';
import { objectTypes } from '../../schema/registry.js';
import type { Contents } from '../../store/connection.js';
import { encodeEdit, type ListRef } from '../../store/lists/storage.js';
import { DATABASE_ID } from '../../store/seed.js';

/*
 * A feed is a series of transfers, each of which takes a copy of one layer to a position. A transfer is these items:
 *
 *   {begin => {to => POSITION, from => POSITION}}    without `from` it is an image, which replaces the whole layer
 *   {steps => (STEP ...)}                            as in a transaction, without `layer`
 *   {entries => {object name replace}, data => B64}  part of an edit to a list
 *   {end => true}
 */

function currentPosition({ history, state }: Contents): Position {
  const revision = history.latest();
  return { databaseId: String(state.get(DATABASE_ID)), revision, stamp: history.get(revision)?.stamp ?? '' };
}

/** Whether this database went through that very revision, and still knows what happened since. */
export function isInHistory({ history, state }: Contents, position: Position): boolean {
  const { databaseId, revision, stamp } = position;
  return (
    databaseId === state.get(DATABASE_ID) && history.get(revision)?.stamp === stamp && history.isCompleteSince(revision)
  );
}

function* entryItems({ lists }: Contents, list: ListRef, since?: number): Generator<Table> {
  const edit = lists.redoEdit(list, since);
  const entries = { object: list.type, name: list.name, replace: String(edit.replace) };
  let isEmpty = true;
  for (const chunk of encodeEdit(edit)) {
    isEmpty = false;
    yield { entries, data: asBuffer(chunk).toString('base64') };
  }
  if (isEmpty) yield { entries, data: '' };
}

function* allObjects({ objects }: Contents, layer: string): Generator<Table> {
  for (const { name } of objectTypes) {
    for (const { fields } of objects.scan(name, { layer })) yield { put: { object: name, ...fields } };
  }
}

function* changedObjects({ history, objects }: Contents, layer: string, since: number): Generator<Table> {
  for (const record of history.objectsSince(since, layer)) {
    const object = record.type;
    const fields = objects.get(record);
    if (fields !== undefined) yield { put: { object, ...fields } };
    else if (record.before !== undefined) yield { delete: { object, ...record.identity } };
  }
}

/** What happened to the layer after `from`, which must be in history; without it, the whole layer. */
export function* transfer(contents: Contents, layer: string, from?: Position): Generator<Table> {
  const to = positionToTable(currentPosition(contents));
  yield { begin: from === undefined ? { to } : { to, from: positionToTable(from) } };
  const steps = from === undefined ? allObjects(contents, layer) : changedObjects(contents, layer, from.revision);
  for (const batch of inBatches(steps)) yield { steps: batch };
  const lists = from === undefined ? contents.lists.refs() : contents.history.listsSince(from.revision);
  for (const list of lists) if (list.layer === layer) yield* entryItems(contents, list, from?.revision);
  yield { end: 'true' };
}
