import type { Database } from 'better-sqlite3';
import type { Table } from '../../base/value.js';
import type { LowestNetworks } from '../../lists/address-list.js';
import { type ListEdit, ListEditBuilder, nodeAt, putsMoreThan } from '../../lists/edit.js';
import { visitActive } from '../../lists/index-build.js';
import { keyOfText, type ListType } from '../../lists/keys.js';
import { REMOVED, RecordCursor } from '../../lists/records.js';
import type { ListChange } from '../../lists/registry.js';
import { Sql } from '../sql.js';
import { Finder } from './blocks.js';
import { ListChanges, lowestNetworks, recordsOf } from './changes.js';
import { type EntryChange, entryChanges, recordAt } from './entry-changes.js';
import { type ListHead, ListHeads, type ListRef } from './heads.js';
import { type EditCounts, Merge, type MergeStep } from './merge.js';
import { type KeyChange, UndoLog } from './undo.js';

export { encodeEdit, type ListEdit, ListEditBuilder } from '../../lists/edit.js';
export type { ListRef };

/** Canonical keys, both included. The walk begins at `start`, which is the higher one when it descends. */
export interface NodeRange {
  readonly start?: string;
  readonly end?: string;
  readonly descending?: boolean;
}

/** An edit with fewer puts is always logged key by key, which lets it reach the threads as an overlay. */
const LARGE_EDIT = 1024;
const FEWEST_SAMPLES = 8;

/** Whether at least three in four keys of a large replacement are new, judged by the first key of each chunk. */
function replacesMost({ replace, chunks }: ListEdit, { blocks }: ListHead): boolean {
  if (!replace || chunks.length < FEWEST_SAMPLES) return false;
  const finder = new Finder(blocks);
  const samples = chunks.map((chunk) => new RecordCursor([chunk]));
  const added = samples.filter((at) => !at.done && !(at.header & REMOVED) && finder.find(at.key()) === undefined);
  return added.length >= 0.75 * samples.length;
}

/** The entries of name-lists and address-lists, as sorted blocks for each layer. The caller holds the transaction. */
export class ListStorage {
  private readonly heads: ListHeads;
  private readonly undo: UndoLog;
  private readonly changes: ListChanges;

  constructor(database: Database) {
    const sql = new Sql(database);
    this.heads = new ListHeads(sql);
    this.undo = new UndoLog(sql);
    this.changes = new ListChanges(this.undo);
  }

  /** The lists that have entries. */
  refs(): ListRef[] {
    return this.heads.where('count > 0');
  }

  count(list: ListRef): number {
    return this.heads.find(list).count;
  }

  /** A number that rises with every change to its entries. */
  version(list: ListRef): number {
    return this.heads.find(list).version;
  }

  /** The bytes of its records. */
  size(list: ListRef): number {
    return this.heads.find(list).size;
  }

  get(list: ListRef, keyText: string): Table | undefined {
    const cursor = new Finder(this.heads.find(list).blocks).find(keyOfText(list.type, keyText));
    return cursor && nodeAt(cursor, list.type, list.name);
  }

  *nodes(list: ListRef, { start, end, descending }: NodeRange = {}): Generator<Table> {
    const { blocks } = this.heads.find(list);
    const [from, to] = [start, end].map((text) => (text === undefined ? undefined : keyOfText(list.type, text)));
    for (const cursor of descending ? blocks.descending(from, to) : blocks.ascending(from, to)) {
      yield nodeAt(cursor, list.type, list.name);
    }
  }

  /** The records as they are stored. */
  chunks(list: ListRef): Iterable<Buffer> {
    return this.heads.find(list).blocks.chunks();
  }

  /** Reads all that is stored for the list, and refuses damage. */
  verify(list: ListRef): void {
    this.heads.find(list).blocks.verify();
  }

  write(list: ListRef, edit: ListEdit, revision: number): EditCounts {
    const head = edit.count === 0 ? this.heads.find(list) : this.heads.findOrCreate(list);
    // A copy of the old list is then smaller than the keys that are added and removed.
    const copies =
      edit.savesCopy ||
      putsMoreThan(edit, Math.max(LARGE_EDIT, 2 * head.count)) ||
      (edit.count > LARGE_EDIT && replacesMost(edit, head));
    if (copies) this.undo.addCopyOfList(head.id, revision, head.blocks.chunks());
    const merge = new Merge(head.blocks, edit, !copies);
    for (const step of merge.steps()) this.carryOut(step, head, revision);
    if (merge.changes > 0) this.heads.grow(head, merge.counts.added - merge.counts.removed, merge.growth);
    return merge.counts;
  }

  /** The edit that restores the list to how it was just after `revision`. */
  undoEdit(list: ListRef, revision: number): ListEdit {
    return this.undo.editBackTo(list.type, this.heads.find(list).id, revision);
  }

  /** The keys that one revision changed, in order. */
  changesOf(list: ListRef, revision: number): Iterable<EntryChange> {
    return entryChanges(this.undoEdit(list, revision - 1), this.undoEdit(list, revision), this.heads.find(list).blocks);
  }

  /** The kept revisions that changed one entry, newest first. */
  historyOfKey(list: ListRef, keyText: string): Generator<KeyChange> {
    const { id, blocks } = this.heads.find(list);
    const key = keyOfText(list.type, keyText);
    return this.undo.historyOfKey(id, key, recordAt(new Finder(blocks).find(key)));
  }

  /** The edit that updates a follower's list from `revision` to now. Without `revision`, it replaces the whole list. */
  redoEdit(list: ListRef, revision = 0): ListEdit {
    const { id, count, size, blocks } = this.heads.find(list);
    if (revision === 0 || this.undo.deltaSizeSince(id, revision) > size) {
      return { replace: true, count, chunks: [...blocks.chunks()] };
    }
    const [builder, finder] = [new ListEditBuilder(list.type, 'stored'), new Finder(blocks)];
    for (const touched = new RecordCursor(this.undoEdit(list, revision).chunks); !touched.done; touched.advance()) {
      const current = finder.find(touched.key());
      if (current === undefined) builder.addKey(touched.bytes, touched.keyStart, touched.keyEnd, REMOVED);
      else builder.addRecord(current);
    }
    return builder.finish(false);
  }

  /** The bytes of the edit that `undoEdit` gives, at most; infinite where it is a replacement. */
  undoSize(list: ListRef, revision: number): number {
    return this.undo.deltaSizeSince(this.heads.find(list).id, revision);
  }

  undoBytes(revision: number): number {
    return this.undo.bytesOf(revision);
  }

  /** Drops the undo records of one revision. */
  forget(revision: number): void {
    this.undo.forget(revision);
  }

  prune(throughRevision: number): void {
    this.undo.prune(throughRevision);
  }

  /** The entries that match, over the visible layers, weakest first. */
  activeCount(type: ListType, name: string, layers: readonly string[]): number {
    let count = 0;
    visitActive(this.headsOf(type, name, layers).map(recordsOf), () => count++);
    return count;
  }

  lowestNetworks(name: string, layers: readonly string[]): LowestNetworks {
    return lowestNetworks(this.headsOf('address-list', name, layers));
  }

  /** What the query threads need. Pass the latest `revision` if they lack only that: its edits may be enough. */
  listChange(type: ListType, name: string, layers: readonly string[], revision?: number): ListChange {
    const heads = this.headsOf(type, name, layers);
    const edits = revision === undefined ? undefined : this.changes.edits(type, name, heads, revision);
    return edits ?? this.changes.whole(type, name, heads);
  }

  /** From now on `listChange` gives whole indexes. */
  forgoOverlays(): void {
    this.changes.usesOverlays = false;
  }

  private headsOf(type: ListType, name: string, layers: readonly string[]): ListHead[] {
    return layers.map((layer) => this.heads.find({ type, name, layer })).filter(({ id }) => id !== 0);
  }

  private carryOut(step: MergeStep, { id, blocks }: ListHead, revision: number): void {
    if (step.kind === 'delete') blocks.delete(step.block);
    else if (step.kind === 'insert') blocks.insert(step.records);
    else this.undo.add(id, revision, step.records);
  }
}
