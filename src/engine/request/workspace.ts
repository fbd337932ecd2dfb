import { copyBytes } from '../base/octets.js';
import { ENTRY, EntryFlag, type Kind, MAX_ENTRY_SIZE, NO_EXTENDED_ERROR, Security } from '../cache/entry.js';
import { writeUint16 } from '../dns/message-bytes.js';
import { answerCount, authorityCount, nextRecord } from './entries.js';

/** A chain of more aliases than this is taken for a loop. */
export const MAX_ALIASES = 16;
export const NAME_ROOM = 256;

const ENTRIES_START = (MAX_ALIASES + 1) * NAME_ROOM;
/** Entries beyond this could never fit one response. */
const ENTRIES_END = ENTRIES_START + 3 * MAX_ENTRY_SIZE;

/**
 * The bytes that one query works on: the name of each step, then entries. An entry never changes once it is there;
 * an action that alters one builds another.
 */
export class Workspace {
  /** While it is not `full` there is room for the largest entry, and for two more that are built from it. */
  readonly bytes = new Uint8Array(ENTRIES_END + 3 * MAX_ENTRY_SIZE);
  readonly view = new DataView(this.bytes.buffer);
  used = ENTRIES_START;

  get full(): boolean {
    return this.used > ENTRIES_END;
  }

  clear(): void {
    this.used = ENTRIES_START;
  }

  add(entry: Uint8Array): number {
    const start = this.used;
    this.bytes.set(entry, start);
    this.used += entry.length;
    return start;
  }

  /** Starts a synthesized entry. Its records follow by `addAnswer` or `copyAnswer`. */
  begin(kind: Kind, ttl: number): number {
    const { bytes, used: entry } = this;
    for (let index = 0; index < ENTRY.records; index++) bytes[entry + index] = 0;
    bytes[entry + ENTRY.kind] = kind;
    bytes[entry + ENTRY.flags] = EntryFlag.immortal;
    writeUint16(bytes, entry + ENTRY.extendedError, NO_EXTENDED_ERROR);
    writeUint16(bytes, writeUint16(bytes, entry + ENTRY.ttl, ttl >>> 16), ttl & 0xffff);
    this.used += ENTRY.records;
    return entry;
  }

  /** Starts an entry with the lifetime and origin of another, but none of its records. */
  beginLike(original: number, keepsSecurity: boolean): number {
    const { bytes, used: entry } = this;
    this.used = copyBytes(bytes, original, original + ENTRY.records, bytes, entry);
    writeUint16(bytes, entry + ENTRY.answerCount, 0);
    writeUint16(bytes, entry + ENTRY.authorityCount, 0);
    if (!keepsSecurity && bytes[entry + ENTRY.security] === Security.secure) {
      bytes[entry + ENTRY.security] = Security.unchecked;
    }
    return entry;
  }

  /** Adds a record of the step's own name, and returns where its data goes. */
  addAnswer(entry: number, type: number, dataLength: number): number {
    writeUint16(this.bytes, entry + ENTRY.answerCount, answerCount(this.bytes, entry) + 1);
    return this.addRecord(type, dataLength);
  }

  /** Like `addAnswer`. All answer records must have been added before. */
  addAuthority(entry: number, type: number, dataLength: number): number {
    writeUint16(this.bytes, entry + ENTRY.authorityCount, authorityCount(this.bytes, entry) + 1);
    return this.addRecord(type, dataLength);
  }

  copyAnswer(entry: number, record: number): void {
    this.copyRecord(record);
    writeUint16(this.bytes, entry + ENTRY.answerCount, answerCount(this.bytes, entry) + 1);
  }

  copyAuthority(entry: number, record: number): void {
    this.copyRecord(record);
    writeUint16(this.bytes, entry + ENTRY.authorityCount, authorityCount(this.bytes, entry) + 1);
  }

  private addRecord(type: number, dataLength: number): number {
    const { bytes } = this;
    bytes[this.used] = 0;
    const data = writeUint16(bytes, writeUint16(bytes, this.used + 1, type), dataLength);
    this.used = data + dataLength;
    return data;
  }

  private copyRecord(record: number): void {
    this.used = copyBytes(this.bytes, record, nextRecord(this.bytes, record), this.bytes, this.used);
  }
}
