// Finds the parts of a DNS message without decoding its records. Every function checks bounds and throws a `Refusal`.
import { Refusal } from '../base/errors.js';
import { HEADER_SIZE } from '../dns/constants.js';
import { skipName } from '../dns/message-bytes.js';
import { lowerName, MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../dns/name.js';
import type { WireName } from '../dns/record.js';

/** Offsets into a message. */
export interface RecordPlace {
  readonly type: number;
  readonly start: number;
  readonly data: number;
  readonly end: number;
}

const POINTER = 0xc0;
const MAX_POINTERS = 127;
/** Type, class, TTL and data length. */
const RECORD_FIELDS_SIZE = 10;

export function malformed(why: string): Refusal {
  return new Refusal('malformed message', why);
}

/** The name at `start` in lower case, and the offset after it. */
export function readName(message: Buffer, start: number): { name: WireName; end: number } {
  let name = '';
  for (let at = start, pointers = 0; at < message.length && name.length < MAX_NAME_LENGTH; ) {
    const length = message[at];
    if (length === 0) return { name: `${lowerName(name)}\0`, end: skipName(message, start) };
    if (length <= MAX_LABEL_LENGTH) {
      name += message.toString('latin1', at, at + 1 + length);
      at += 1 + length;
    } else if (length >= POINTER && at + 2 <= message.length && ++pointers <= MAX_POINTERS) {
      at = message.readUInt16BE(at) & 0x3fff;
    } else break;
  }
  throw malformed('it has a bad name');
}

/** The offset after the question section. */
export function questionEnd(message: Buffer): number {
  if (message.length < HEADER_SIZE) throw malformed('it is shorter than a header');
  const count = message.readUInt16BE(4);
  const end = count === 0 ? HEADER_SIZE : skipName(message, HEADER_SIZE) + 4;
  if (count > 1 || end > message.length) throw malformed('it has a bad question');
  return end;
}

/** The records of all sections, in order. */
export function recordPlaces(message: Buffer): RecordPlace[] {
  const places: RecordPlace[] = [];
  let start = questionEnd(message);
  for (let left = message.readUInt16BE(6) + message.readUInt16BE(8) + message.readUInt16BE(10); left > 0; left--) {
    const data = skipName(message, start) + RECORD_FIELDS_SIZE;
    const end = data > message.length ? data : data + message.readUInt16BE(data - 2);
    if (end > message.length) throw malformed('it ends inside a record');
    places.push({ type: message.readUInt16BE(data - RECORD_FIELDS_SIZE), start, data, end });
    start = end;
  }
  if (start !== message.length) throw malformed('it has data after its last record');
  return places;
}

/** A message with its length before it, as on a TCP connection. */
export function framed(message: Buffer): Buffer {
  return Buffer.concat([Buffer.of(message.length >> 8, message.length), message]);
}

/** Splits a stream of framed messages. A last message that is incomplete is left out. */
export async function* unframed(stream: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Buffer> {
  let pending: Buffer[] = [];
  let [size, needed] = [0, 2];
  for await (const chunk of stream) {
    pending.push(chunk);
    size += chunk.length;
    if (size < needed) continue;
    let bytes = pending.length === 1 ? chunk : Buffer.concat(pending);
    for (;;) {
      needed = bytes.length < 2 ? 2 : 2 + bytes.readUInt16BE(0);
      if (bytes.length < needed) break;
      yield bytes.subarray(2, needed);
      bytes = bytes.subarray(needed);
    }
    [pending, size] = [bytes.length > 0 ? [bytes] : [], bytes.length];
  }
}
