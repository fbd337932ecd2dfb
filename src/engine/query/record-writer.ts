import { copyWords, sameWords } from '../base/words.js';
import { HEADER_SIZE, RecordType } from '../dns/constants.js';
import { nameEnd } from '../request/entries.js';
import type { ChainStep } from '../request/query.js';
import type { Workspace } from '../request/workspace.js';

const POINTER = 0xc000;
/** Type, class, TTL and data length. */
const RECORD_FIELDS = 10;
const MAX_POINTER_TARGET = 0x3fff;
/** Bounds the search for each name. A long response still compresses against its first names. */
const MAX_REMEMBERED = 192;

/** How many names of the type's data may be compressed (RFC 3597, section 4). */
function compressibleNames(type: number): number {
  if (type === RecordType.SOA) return 2;
  const hasOne =
    type === RecordType.CNAME || type === RecordType.NS || type === RecordType.PTR || type === RecordType.MX;
  return hasOne ? 1 : 0;
}

/** Copies records from a workspace to a response, and compresses their names. */
export class CompressingWriter {
  private output: DataView = new DataView(new ArrayBuffer(0));
  /** Where the message starts, where the next byte goes, and where the room ends. */
  private start = 0;
  at = 0;
  private limit = 0;
  /** Set when a record did not fit. The caller must then discard the records written. */
  overflowed = false;
  /** Each name already written: where it lies in the workspace, its length there, and its place in the message. */
  private readonly names = new Int32Array(3 * MAX_REMEMBERED);
  private nameCount = 0;
  private questionLength = 0;
  /** The step whose name was last written, which its further records just point to. */
  private ownerStep = -1;
  private ownerPlace = 0;

  private readonly bytes: Uint8Array;
  private readonly view: DataView;

  constructor(workspace: Workspace) {
    this.bytes = workspace.bytes;
    this.view = workspace.view;
  }

  /** The question has been written, and its name is the first in the workspace. */
  begin(output: DataView, start: number, questionLength: number, limit: number): void {
    this.output = output;
    this.start = start;
    this.at = start + HEADER_SIZE + questionLength + 4;
    this.limit = limit;
    this.overflowed = false;
    this.nameCount = 0;
    this.questionLength = questionLength;
    // The root is shorter than a pointer to it.
    this.ownerStep = questionLength > 1 ? 0 : -1;
    this.ownerPlace = HEADER_SIZE;
  }

  write(record: number, step: ChainStep, recordClass: number, ttl: number): void {
    const { view, output } = this;
    const ownerLength = view.getUint8(record);
    const data = record + 5 + ownerLength;
    const type = view.getUint16(data - 4);
    if (ownerLength !== 0) this.writeName(record + 1, record + 1 + ownerLength);
    else if (step.index === this.ownerStep) this.writePointer(this.ownerPlace);
    else this.writeOwner(step);
    const length = view.getUint16(data - 2);
    const fields = this.at;
    if (!this.fits(RECORD_FIELDS)) return;
    output.setInt32(fields, (type << 16) | recordClass);
    output.setInt32(fields + 4, ttl);
    this.at = fields + RECORD_FIELDS;
    if (type === RecordType.A || type === RecordType.AAAA) this.writeBytes(data, data + length);
    else this.writeData(type, data, data + length);
    output.setUint16(fields + 8, this.at - fields - RECORD_FIELDS);
  }

  private writeOwner(step: ChainStep): void {
    const place = this.writeName(step.nameStart, step.nameStart + step.nameLength);
    if (place < 0) return;
    this.ownerStep = step.index;
    this.ownerPlace = place;
  }

  private writeData(type: number, start: number, end: number): void {
    let at = start;
    if (type === RecordType.MX && end - start > 2) {
      at += 2;
      this.writeBytes(start, at);
    }
    for (let left = compressibleNames(type); left > 0; left--) {
      const after = nameEnd(this.bytes, at, end);
      if (after < 0) break;
      this.writeName(at, after);
      at = after;
    }
    this.writeBytes(at, end);
  }

  /** Returns where the message had the whole name already, or -1. */
  private writeName(start: number, end: number): number {
    const { bytes } = this;
    if (this.nameCount === 0) this.remember(0, this.questionLength, this.questionLength, HEADER_SIZE);
    let suffix = start;
    let target = -1;
    for (; bytes[suffix] !== 0; suffix += 1 + bytes[suffix]) {
      target = this.find(suffix, end);
      if (target >= 0) break;
    }
    this.remember(start, suffix, end, this.at - this.start);
    this.writeBytes(start, target < 0 ? end : suffix);
    if (target >= 0) this.writePointer(target);
    return suffix === start ? target : -1;
  }

  /** Remembers each suffix of a name that starts before `stop`. */
  private remember(start: number, stop: number, end: number, place: number): void {
    const { bytes, names } = this;
    for (let at = start; at < stop && bytes[at] !== 0; at += 1 + bytes[at]) {
      if (this.nameCount === MAX_REMEMBERED || place + at - start > MAX_POINTER_TARGET) return;
      const slot = 3 * this.nameCount++;
      names[slot] = at;
      names[slot + 1] = end - at;
      names[slot + 2] = place + at - start;
    }
  }

  private find(start: number, end: number): number {
    const { view, names } = this;
    for (let slot = 0; slot < 3 * this.nameCount; slot += 3) {
      if (names[slot + 1] === end - start && sameWords(view, names[slot], view, start, end)) return names[slot + 2];
    }
    return -1;
  }

  private writePointer(target: number): void {
    if (!this.fits(2)) return;
    this.output.setUint16(this.at, POINTER | target);
    this.at += 2;
  }

  private writeBytes(start: number, end: number): void {
    if (this.fits(end - start)) this.at = copyWords(this.view, start, end, this.output, this.at);
  }

  private fits(length: number): boolean {
    if (this.at + length > this.limit) this.overflowed = true;
    return !this.overflowed;
  }
}
