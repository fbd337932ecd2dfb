import type { ListEdit } from '../../lists/edit.js';
import {
  HAS_FIELDS,
  headerAt,
  INERT,
  NO_BYTES,
  REMOVED,
  RecordCursor,
  RecordWriter,
  recordEndAt,
} from '../../lists/records.js';
import { ABOVE_ALL, type Block, type Blocks } from './blocks.js';

export interface EditCounts {
  added: number;
  changed: number;
  removed: number;
  unchanged: number;
}

/** What an edit does to the database, in the order in which to do it. */
export type MergeStep =
  | { readonly kind: 'delete'; readonly block: Block }
  | { readonly kind: 'insert'; readonly records: Buffer }
  /** Records for the undo log. */
  | { readonly kind: 'undo'; readonly records: Buffer };

/** A single edit rewrites one block, and a start reads them all. This size is a compromise between the two. */
const BLOCK_SIZE = 32 * 1024;
/** A block may grow to this before it is split, so that a split makes no tiny block. */
const LARGEST_BLOCK = 1.5 * BLOCK_SIZE;
/** A block that shrinks below this is joined to the next. */
const SMALLEST_BLOCK = BLOCK_SIZE / 4;
const UNDO_CHUNK_SIZE = 256 * 1024;

/** Merges an edit into a list's blocks. Each step must be carried out before the next is asked for. */
export class Merge {
  readonly counts: EditCounts = { added: 0, changed: 0, removed: 0, unchanged: 0 };
  /** In bytes of records. */
  growth = 0;
  private readonly edited: RecordCursor;
  private readonly output = new RecordWriter();
  private readonly undo = new RecordWriter();

  constructor(
    private readonly blocks: Blocks,
    private readonly edit: ListEdit,
    private readonly logsUndo: boolean,
  ) {
    this.edited = new RecordCursor(edit.chunks);
  }

  get changes(): number {
    return this.counts.added + this.counts.changed + this.counts.removed;
  }

  *steps(): Generator<MergeStep> {
    let block = this.edit.replace ? this.blocks.first() : this.nextEditedBlock();
    do {
      const next = block && this.blocks.after(block);
      yield* this.mergeBlock(block, next?.first ?? ABOVE_ALL);
      block = this.edit.replace || this.output.length > 0 || next === undefined ? next : this.nextEditedBlock();
    } while (block !== undefined);
    if (this.undo.length > 0) yield { kind: 'undo', records: this.undo.take() };
  }

  private nextEditedBlock(): Block | undefined {
    return this.edited.done ? undefined : this.blocks.around(this.edited.key());
  }

  private *mergeBlock(block: Block | undefined, limit: Buffer): Generator<MergeStep> {
    const records = block === undefined ? NO_BYTES : this.blocks.read(block);
    const stored = new RecordCursor([records]);
    const [changesBefore, hasCarry] = [this.changes, this.output.length > 0];
    let isFinished = this.mergeRecords(stored, limit);
    if (isFinished && !hasCarry && this.changes === changesBefore) {
      this.output.keepLast(0);
      return;
    }
    if (block !== undefined) yield { kind: 'delete', block };
    this.growth -= records.length;
    for (; !isFinished; isFinished = this.mergeRecords(stored, limit)) yield* this.flush(false);
    yield* this.flush(this.output.length >= SMALLEST_BLOCK || limit === ABOVE_ALL);
  }

  private *flush(all: boolean): Generator<MergeStep> {
    if (this.undo.length >= UNDO_CHUNK_SIZE) yield { kind: 'undo', records: this.undo.take() };
    let rest = this.output.view();
    while (rest.length > (all ? 0 : LARGEST_BLOCK)) {
      let end = rest.length > LARGEST_BLOCK ? 0 : rest.length;
      while (end < Math.min(BLOCK_SIZE, rest.length)) end = recordEndAt(rest, end);
      this.growth += end;
      yield { kind: 'insert', records: rest.subarray(0, end) };
      rest = rest.subarray(end);
    }
    this.output.keepLast(rest.length);
  }

  /** Merges the keys below `limit`. Returns false if it stopped early, for the output to be flushed. */
  private mergeRecords(stored: RecordCursor, limit: Buffer): boolean {
    const { edited, output } = this;
    const enough = output.length + stored.bytes.length + 8 * BLOCK_SIZE;
    while (output.length < enough) {
      if (stored.done && (edited.done || edited.compareToKey(limit) >= 0)) return true;
      if (stored.done && limit === ABOVE_ALL && !this.logsUndo && this.addRestOfChunk()) continue;
      let order = stored.done ? 1 : -1;
      if (!stored.done && !edited.done) order = stored.compareTo(edited);
      if (order < 0) this.passStored(stored);
      else if (order > 0) this.addEdited();
      else this.meet(stored);
      if (order <= 0) stored.advance();
      if (order >= 0) edited.advance();
    }
    return false;
  }

  /** Adds the records that follow all stored ones, up to the end of their chunk or to a removal. False if there are none. */
  private addRestOfChunk(): boolean {
    const { edited } = this;
    const { bytes, start } = edited;
    const limit = Math.min(bytes.length, start + 8 * BLOCK_SIZE);
    let [last, end, count] = [start, start, 0];
    for (; end < limit && (headerAt(bytes, end) & REMOVED) === 0; end = recordEndAt(bytes, end), count++) last = end;
    if (count === 0) return false;
    this.counts.added += count;
    this.output.append(bytes, start, end);
    edited.moveTo(last);
    edited.advance();
    return true;
  }

  private passStored(stored: RecordCursor): void {
    if (this.edit.replace) this.displace(stored, 'removed');
    else this.output.appendRecord(stored);
  }

  private addEdited(): void {
    const { edited } = this;
    if (edited.header & REMOVED) return;
    this.counts.added++;
    this.output.appendRecord(edited);
    if (this.logsUndo) this.undo.appendKey(edited.bytes, edited.keyStart, edited.keyEnd, REMOVED);
  }

  private meet(stored: RecordCursor): void {
    const bringsTag = (this.edited.header & (HAS_FIELDS | INERT)) === HAS_FIELDS;
    if (this.edited.header & REMOVED) {
      this.displace(stored, 'removed');
    } else if ((this.edit.keepsExisting && !bringsTag) || stored.hasSameFields(this.edited)) {
      this.counts.unchanged++;
      this.output.appendRecord(stored);
    } else {
      this.displace(stored, 'changed');
      this.output.appendRecord(this.edited);
    }
  }

  private displace(stored: RecordCursor, how: 'removed' | 'changed'): void {
    this.counts[how]++;
    if (this.logsUndo) this.undo.appendRecord(stored);
  }
}
