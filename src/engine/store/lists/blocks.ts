import { freeBuffer } from '../../base/system/free-buffer.js';
import { packNames, packsWhole } from '../../lists/names/packing.js';
import { unpackedSize, unpackNames } from '../../lists/names/unpacking.js';
import { NO_BYTES, RecordCursor, recordEndAt } from '../../lists/records.js';
import { type Cell, checksumOf, verified } from '../checksums.js';
import { DamagedDatabase } from '../failure.js';
import type { Sql } from '../sql.js';

/** Sorts after every key. */
export const ABOVE_ALL: Buffer = Buffer.of(0xff);

export interface Block {
  readonly id: number;
  /** The key of its first record. */
  readonly first: Buffer;
}

const IN_LIST = 'SELECT id, first FROM list_blocks WHERE list = ?';

/** From this size on, a block of names without fields is stored in its packed form alone, with empty `records`. */
const PACKED_ALONE_FROM = 16 * 1024;

interface Row {
  readonly records: Buffer;
  readonly checksum: number;
  readonly packed: Cell;
  readonly packed_checksum: Cell;
}

/** The `packed` and `packed_checksum` of a block of names. That checksum also covers the row's own `checksum`. */
export function packedCells(records: Buffer, checksum: number): Cell[] {
  const packed = packNames(records);
  return [packed, checksumOf(checksum, packed)];
}

/** The blocks of one list in one layer. Each read is a query of its own, so that none stays open between two. */
export class Blocks {
  constructor(
    private readonly sql: Sql,
    private readonly list: number,
    /** The bytes of all records, according to the list's header. */
    private readonly size: number,
    private readonly holdsNames: boolean,
    private readonly describeList: () => string,
  ) {}

  /** The block where `key` is or would go. */
  around(key: Buffer): Block | undefined {
    return this.sql.get<Block>(`${IN_LIST} AND first <= ? ORDER BY first DESC LIMIT 1`, this.list, key) ?? this.first();
  }

  first(): Block | undefined {
    return this.sql.get<Block>(`${IN_LIST} ORDER BY first LIMIT 1`, this.list);
  }

  after({ first }: Block): Block | undefined {
    return this.sql.get<Block>(`${IN_LIST} AND first > ? ORDER BY first LIMIT 1`, this.list, first);
  }

  before({ first }: Block): Block | undefined {
    return this.sql.get<Block>(`${IN_LIST} AND first < ? ORDER BY first DESC LIMIT 1`, this.list, first);
  }

  read(block: Block): Buffer {
    const { records, packed } = this.readRow(block);
    if (packed === undefined) return records;
    const whole = records.length > 0 ? records : unpackNames(packed);
    freeBuffer(packed);
    return whole;
  }

  insert(records: Buffer): void {
    const first = new RecordCursor([records]).key();
    const isPackedAlone = this.holdsNames && records.length >= PACKED_ALONE_FROM && packsWhole(records);
    const stored = isPackedAlone ? NO_BYTES : records;
    const checksum = checksumOf(this.list, stored);
    const packed = this.holdsNames ? packedCells(records, checksum) : [null, null];
    const text =
      'INSERT INTO list_blocks (first, list, records, checksum, packed, packed_checksum) VALUES (?, ?, ?, ?, ?, ?)';
    this.sql.run(text, first, this.list, stored, checksum, ...packed);
  }

  delete({ id }: Block): void {
    this.sql.run('DELETE FROM list_blocks WHERE id = ?', id);
  }

  /** The records from `key` on, or all of them. */
  *chunks(key?: Buffer): Generator<Buffer> {
    let block = key === undefined ? this.first() : this.around(key);
    if (block !== undefined && key !== undefined) {
      const cursor = new RecordCursor([this.read(block)]);
      cursor.skipTo(key);
      if (!cursor.done) yield cursor.bytes.subarray(cursor.start);
      block = this.after(block);
    }
    let size = 0;
    for (; block !== undefined; block = this.after(block)) {
      const records = this.read(block);
      size += records.length;
      yield records;
    }
    if (key === undefined) this.checkSize(size);
  }

  /** The packed form of each block of a name-list, valid until the next is asked for. */
  *packed(): Generator<Buffer> {
    let size = 0;
    for (let block = this.first(); block !== undefined; block = this.after(block)) {
      const { records, packed = packNames(records) } = this.readRow(block);
      size += unpackedSize(packed);
      // The index has room for what the header promises, and no more.
      if (size <= this.size) yield packed;
      freeBuffer(packed);
      if (records.length > 0) freeBuffer(records);
    }
    this.checkSize(size);
  }

  /** Reads all that is stored, and refuses damage. */
  verify(): void {
    for (const _block of this.holdsNames ? this.packed() : this.chunks());
  }

  /** Yields a cursor on each record from `start` to `end`, both included. */
  *ascending(start?: Buffer, end = ABOVE_ALL): Generator<RecordCursor> {
    const cursor = new RecordCursor(this.chunks(start));
    for (; !cursor.done && cursor.compareToKey(end) <= 0; cursor.advance()) yield cursor;
  }

  *descending(start = ABOVE_ALL, end = NO_BYTES): Generator<RecordCursor> {
    for (let block = this.around(start); block !== undefined; block = this.before(block)) {
      const records = this.read(block);
      const offsets: number[] = [];
      for (let at = 0; at < records.length; at = recordEndAt(records, at)) offsets.push(at);
      const cursor = new RecordCursor([records]);
      for (const offset of offsets.reverse()) {
        cursor.moveTo(offset);
        if (cursor.compareToKey(end) < 0) return;
        if (cursor.compareToKey(start) <= 0) yield cursor;
      }
    }
  }

  /** Checks both forms. A block of names lacks the packed one only if an early build of format 2 wrote it. */
  private readRow({ id, first }: Block): { records: Buffer; packed?: Buffer } {
    const place = (): string => `block ${id} of ${this.describeList()}`;
    const row = this.sql.get<Row>(
      'SELECT list, records, checksum, packed, packed_checksum FROM list_blocks WHERE id = ?',
      id,
    );
    if (row === undefined) throw new DamagedDatabase(`${place()} is missing`);
    const { records, checksum, packed_checksum } = verified('list_blocks', row, place);
    const packed = Buffer.isBuffer(row.packed) ? row.packed : undefined;
    if (packed_checksum !== (packed === undefined ? null : checksumOf(checksum, packed))) {
      throw new DamagedDatabase(`${place()} does not match the checksum of its packed names`);
    }
    const cursor = new RecordCursor([
      packed === undefined || records.length > 0 ? records : unpackNames(packed, 'first'),
    ]);
    if (!Buffer.isBuffer(first) || cursor.done || cursor.compareToKey(first) !== 0) {
      throw new DamagedDatabase(`${place()} does not match the index of blocks`);
    }
    return { records, packed };
  }

  private checkSize(size: number): void {
    if (size === this.size) return;
    throw new DamagedDatabase(`${this.describeList()} has ${size} bytes of entries, and should have ${this.size}`);
  }
}

/** Looks up keys that come in ascending order, reading each block once. */
export class Finder {
  private cursor = new RecordCursor([]);
  /** The first key of the block after the current one. */
  private limit = NO_BYTES;

  constructor(private readonly blocks: Blocks) {}

  find(key: Buffer): RecordCursor | undefined {
    if (key.compare(this.limit) >= 0) {
      const block = this.blocks.around(key);
      this.cursor = new RecordCursor(block === undefined ? [] : [this.blocks.read(block)]);
      this.limit = (block && this.blocks.after(block)?.first) ?? ABOVE_ALL;
    }
    this.cursor.skipTo(key);
    return !this.cursor.done && this.cursor.compareToKey(key) === 0 ? this.cursor : undefined;
  }
}
