import { isDeepStrictEqual } from 'node:util';
import { MAX_PROBLEMS, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { textOfKey } from '../../lists/keys.js';
import { REMOVED, RecordCursor } from '../../lists/records.js';
import { objectType, objectTypes } from '../../schema/registry.js';
import type { ObjectRecord } from '../../store/history.js';
import { isSameRecord } from '../../store/lists/entry-changes.js';
import { ListEditBuilder, type ListRef } from '../../store/lists/storage.js';
import { excerpt } from '../../text/suggest.js';
import { addressId, type Draft } from '../draft.js';
import { describeObject, entryKindOfList } from '../kinds.js';
import { requireRevision } from './rollback.js';
import { findRevisions } from './search.js';
import { removeUnconfirmed } from './unconfirmed.js';

export const CONFLICT = 'conflict';

/** Undoes one revision in a draft. Where a later revision changed the same thing, it notes a conflict instead. */
class Revert {
  /** The first few. */
  readonly conflicts: string[] = [];
  private readonly records: readonly ObjectRecord[];
  /** The objects that later revisions touched, each with what this revision left. */
  private readonly later: ReadonlyMap<string, ObjectRecord>;

  constructor(
    private readonly draft: Draft,
    private readonly revision: number,
  ) {
    const { history } = draft.contents;
    this.records = history.objectsOf(revision);
    this.later = new Map(history.objectsSince(revision).map((record) => [addressId(record), record]));
  }

  run(): void {
    const { history } = this.draft.contents;
    for (const list of history.entriesOf(this.revision)) this.revertEntries(list);
    for (const record of this.records) if (record.type !== 'layer') this.revertObject(record);
    for (const record of this.records) if (record.type === 'layer') this.revertObject(record);
  }

  private revertEntries(list: ListRef): void {
    const builder = new ListEditBuilder(list.type, 'stored');
    for (const { key, before, after, now } of this.draft.contents.lists.changesOf(list, this.revision)) {
      if (isSameRecord(now, before)) continue;
      if (!isSameRecord(now, after)) {
        this.conflict(() => {
          const entry = excerpt(textOfKey(list.type, key, 0, key.length));
          return `the entry ${entry} of ${describeObject(list.type, { name: list.name }, list.layer)} was changed later`;
        });
      } else if (before === undefined) builder.addKey(key, 0, key.length, REMOVED);
      else builder.addRecord(new RecordCursor([before]));
    }
    this.draft.editList(list, builder.finish(false));
  }

  private revertObject(record: ObjectRecord): void {
    const { before } = record;
    const now = this.draft.get(record);
    const later = this.later.get(addressId(record));
    const after = later === undefined ? now : later.before;
    if (isDeepStrictEqual(now, before)) return;
    if (before !== undefined && after !== undefined && now !== undefined) {
      this.draft.put(record, this.revertFields(record, before, after, now));
    } else if (!isDeepStrictEqual(now, after)) {
      this.objectConflict(
        record,
        `was ${now === undefined ? 'deleted' : after === undefined ? 'added again' : 'changed'}`,
      );
    } else if (before !== undefined) this.draft.put(record, before);
    else this.remove(record);
  }

  private revertFields(record: ObjectRecord, before: Table, after: Table, now: Table): Table {
    const fields: Table = {};
    for (const name of Object.keys(objectType(record.type).fields)) {
      const wasSet = !isDeepStrictEqual(before[name], after[name]);
      const isStill = isDeepStrictEqual(now[name], after[name]);
      if (wasSet && !isStill && !isDeepStrictEqual(now[name], before[name])) {
        this.objectConflict(record, `had its field ${name} changed`);
      }
      const value = wasSet && isStill ? before[name] : now[name];
      if (value !== undefined) fields[name] = value;
    }
    return fields;
  }

  /** A list that later revisions put entries on stays, with those entries. */
  private remove(record: ObjectRecord): void {
    const { type, key, layer } = record;
    const { contents, layersBefore } = this.draft;
    const listType = entryKindOfList(type)?.listType;
    if (listType !== undefined && contents.lists.count({ type: listType, name: key, layer }) > 0) return;
    // What a followed layer holds came from its source, and goes with it.
    if (type === 'layer' && layersBefore.isFollowed(key)) this.draft.delete(record);
    else if (type === 'layer' && this.hasContents(key)) this.objectConflict(record, 'was given objects', false);
    else this.draft.put(record, undefined);
  }

  private hasContents(layer: string): boolean {
    const { objects, lists } = this.draft.contents;
    const hasObjects = objectTypes.some(({ name }) => objects.count(name, { layer }) > 0);
    return hasObjects || lists.refs().some((list) => list.layer === layer);
  }

  private objectConflict({ type, identity, layer }: ObjectRecord, event: string, namesRevision = true): void {
    this.conflict(() => {
      const subject = { type: objectType(type), match: identity, layer };
      const [latest] = namesRevision ? findRevisions(this.draft.contents, { subject }) : [];
      const when = latest === undefined ? 'later' : `later; revision ${latest.revision} is the last that touched it`;
      return `${describeObject(type, identity, layer)} ${event} ${when}`;
    });
  }

  private conflict(describe: () => string): void {
    if (this.conflicts.length < MAX_PROBLEMS) this.conflicts.push(describe());
  }
}

/**
 * Undoes one revision and keeps the later ones. A conflict refuses it. With `partly`, what is in conflict is left as the
 * later revision has it, with a warning.
 */
export function revert(draft: Draft, revision: number, { partly = false } = {}): void {
  const { contents } = draft;
  requireRevision(contents, revision);
  if (revision === contents.history.oldest() || contents.history.get(revision) === undefined) {
    throw new Refusal('no such revision', `history does not hold what there was before revision ${revision}`);
  }
  const undoing = new Revert(draft, revision);
  undoing.run();
  const { conflicts } = undoing;
  if (conflicts.length > 0 && !partly) throw new Refusal(CONFLICT, conflicts.join('\n'));
  draft.warnings.push(...conflicts.map((conflict) => `not undone: ${conflict}`));
  removeUnconfirmed(contents, (waiting) => waiting === revision);
}
