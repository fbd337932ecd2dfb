import { asBuffer } from '../base/octets.js';
import type { WireName } from '../dns/record.js';
import { FIELD, Mark, WIDE_UNIT } from './layout.js';

/** The texts of a record, in order. A client query and an exchange use the same places for different things. */
export const Text = { view: 0, clientName: 0, resolver: 1, policy: 2, zone: 2, annotations: 3 } as const;

/** Reads records in place (see `layout.ts`). The cursor moves on to the next record, so callers must not store it. */
export class QueryRecordCursor {
  readonly bytes: Buffer;
  private readonly view: DataView;
  start = 0;
  end = 0;

  constructor(records: Uint8Array) {
    this.bytes = asBuffer(records);
    this.view = new DataView(records.buffer, records.byteOffset, records.byteLength);
  }

  moveTo(start: number): void {
    this.start = start;
    this.end = start + Math.max(this.view.getUint32(start + FIELD.length, true), FIELD.addresses);
  }

  /** Moves to the first record, and on each later call to the next; false after the last. */
  advance(): boolean {
    if (this.end >= this.bytes.length) return false;
    this.moveTo(this.end);
    return true;
  }

  /** When the query started, in milliseconds since the epoch. */
  get time(): number {
    return this.view.getFloat64(this.start + FIELD.time, true);
  }

  get microseconds(): number {
    return this.view.getUint32(this.start + FIELD.microseconds, true);
  }

  /** One of the 16-bit fields. */
  word(field: number): number {
    return this.view.getUint16(this.start + field, true);
  }

  get protocol(): number {
    return this.bytes[this.start + FIELD.protocol];
  }

  has(mark: number): boolean {
    return (this.bytes[this.start + FIELD.marks] & mark) !== 0;
  }

  get answered(): boolean {
    return this.word(FIELD.responseSize) > 0;
  }

  get remoteAt(): number {
    return this.start + FIELD.addresses;
  }

  get localAt(): number {
    return this.remoteAt + (this.has(Mark.remoteIpv6) ? 16 : 4);
  }

  /** The client of a query, or the server of an exchange: 4 or 16 octets, one character each. */
  get remoteAddress(): string {
    return this.bytes.toString('latin1', this.remoteAt, this.localAt);
  }

  get localAddress(): string {
    return this.bytes.toString('latin1', this.localAt, this.nameAt - 1);
  }

  get name(): WireName {
    return this.bytes.toString('latin1', this.nameAt, this.textAt(0));
  }

  text(index: number): string {
    return this.readText(this.textAt(index));
  }

  get annotations(): [string, string][] {
    const pairs: [string, string][] = [];
    const countAt = this.textAt(Text.annotations);
    for (let at = countAt + 1; pairs.length < this.bytes[countAt]; at = this.skipTexts(at, 2)) {
      pairs.push([this.readText(at), this.readText(this.skipTexts(at, 1))]);
    }
    return pairs;
  }

  /** Empty unless answers were kept. It shares the record's memory. */
  get response(): Buffer {
    const countAt = this.textAt(Text.annotations);
    return this.bytes.subarray(this.skipTexts(countAt + 1, 2 * this.bytes[countAt]), this.end);
  }

  private get nameAt(): number {
    return this.localAt + (this.has(Mark.localIpv6) ? 16 : 4) + 1;
  }

  private textAt(index: number): number {
    const { nameAt } = this;
    return this.skipTexts(nameAt + this.bytes[nameAt - 1], index);
  }

  private skipTexts(start: number, count: number): number {
    let at = start;
    for (let skipped = 0; skipped < count; skipped++) at += 2 + this.view.getUint16(at, true);
    return at;
  }

  private readText(start: number): string {
    const end = this.skipTexts(start, 1);
    let text = '';
    for (let at = start + 2; at < end; at += this.bytes[at] === WIDE_UNIT ? 3 : 1) {
      text += String.fromCharCode(this.bytes[at] === WIDE_UNIT ? this.view.getUint16(at + 1, true) : this.bytes[at]);
    }
    return text;
  }
}
