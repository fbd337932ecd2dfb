// The numbers of HTTP/2 (RFC 9113), and the frames that the server sends. They go into the thread's outbox.
import { copyBytes } from '../../../engine/base/octets.js';
import { outbox } from '../streams/outbox.js';
import type { Wire } from '../streams/wire.js';
import { encodeField, encodeFieldName } from './hpack.js';
import { DOH_CACHING, DOH_MEDIA_TYPE, type HttpRefusal } from './request.js';

export const FRAME_HEADER_BYTES = 9;
/** The size that every peer accepts. We neither offer nor use a larger one. */
export const MAX_FRAME_BYTES = 16_384;
export const FIRST_WINDOW = 65_535;
/** The largest window, and the largest stream id. */
export const MAX_31_BITS = 0x7fffffff;

export const Http2Frame = {
  data: 0,
  headers: 1,
  priority: 2,
  reset: 3,
  settings: 4,
  pushPromise: 5,
  ping: 6,
  goAway: 7,
  windowUpdate: 8,
  continuation: 9,
} as const;
export const Http2Flag = { endStream: 1, ack: 1, endHeaders: 4, padded: 8, priority: 32 } as const;
export const Http2Setting = { tableSize: 1, push: 2, streams: 3, window: 4, frameSize: 5, headerSize: 6 } as const;
export const Http2Code = {
  none: 0,
  protocol: 1,
  flowControl: 3,
  streamClosed: 5,
  frameSize: 6,
  refused: 7,
  cancel: 8,
  compression: 9,
  calmDown: 11,
} as const;

/** Tells the client that our header blocks use no dynamic table. */
const EMPTY_TABLE = 0x20;
const MAX_HEAD_BYTES = 256;
/** Up to this size a loop is faster than making a view to copy from. */
const SHORT_PAYLOAD = 256;
const CONTENT_LENGTH = Uint8Array.from(encodeFieldName('content-length'));
const CACHE_CONTROL = Uint8Array.from(encodeFieldName('cache-control'));
const CACHING = Uint8Array.from(Buffer.from(DOH_CACHING));
const NO_PREFIX = new Uint8Array(0);

/** Puts the header before a payload that is in the outbox already, or is put there next. */
function closeFrame(at: number, type: number, flags: number, stream: number, length: number): void {
  const { bytes } = outbox;
  bytes[at] = 0;
  bytes[at + 1] = length >> 8;
  bytes[at + 2] = length;
  bytes[at + 3] = type;
  bytes[at + 4] = flags;
  for (let index = 0; index < 4; index++) bytes[at + 5 + index] = stream >> (24 - 8 * index);
  outbox.length = at + FRAME_HEADER_BYTES + length;
}

export function writeFrame(
  wire: Wire,
  type: number,
  flags: number,
  stream: number,
  payload: Uint8Array,
  start: number,
  end: number,
): void {
  const at = outbox.reserve(wire, FRAME_HEADER_BYTES + end - start);
  if (end - start <= SHORT_PAYLOAD) copyBytes(payload, start, end, outbox.bytes, at + FRAME_HEADER_BYTES);
  else outbox.bytes.set(payload.subarray(start, end), at + FRAME_HEADER_BYTES);
  closeFrame(at, type, flags, stream, end - start);
}

/** A frame whose payload is 32-bit numbers. */
export function writeNumbersFrame(wire: Wire, type: number, stream: number, ...numbers: number[]): void {
  const at = outbox.reserve(wire, FRAME_HEADER_BYTES + 4 * numbers.length);
  for (const [index, value] of numbers.entries())
    outbox.bytes.writeUInt32BE(value, at + FRAME_HEADER_BYTES + 4 * index);
  closeFrame(at, type, 0, stream, 4 * numbers.length);
}

/** The fields that all answers of one second have in common. */
const common = { second: Number.NaN, fields: NO_PREFIX };

function dateField(now: number): number[] {
  return encodeField('date', new Date(now).toUTCString());
}

function commonFields(now: number): Uint8Array {
  const second = Math.floor(now / 1000);
  if (second !== common.second) {
    common.second = second;
    const fields = [encodeField(':status', '200'), encodeField('content-type', DOH_MEDIA_TYPE), dateField(now)];
    common.fields = Uint8Array.from(fields.flat());
  }
  return common.fields;
}

function put(part: Uint8Array, at: number): number {
  copyBytes(part, 0, part.length, outbox.bytes, at);
  return at + part.length;
}

/** Puts a field whose value is a prefix and a number. Returns where it ends. */
function putNumberField(name: Uint8Array, prefix: Uint8Array, value: number, at: number): number {
  const { bytes } = outbox;
  let digits = 1;
  for (let rest = value; rest >= 10; rest = Math.floor(rest / 10)) digits++;
  const lengthAt = put(name, at);
  bytes[lengthAt] = prefix.length + digits;
  const start = put(prefix, lengthAt + 1);
  for (let index = digits - 1, rest = value; index >= 0; index--, rest = Math.floor(rest / 10))
    bytes[start + index] = 0x30 + (rest % 10);
  return start + digits;
}

/*
 * Each block begins by setting the table's size to zero. That is always allowed, and answers any limit that the client
 * has set, so no state is needed.
 */

export function writeAnswerHead(wire: Wire, stream: number, length: number, maxAge: number, now: number): void {
  const frame = outbox.reserve(wire, MAX_HEAD_BYTES);
  const start = frame + FRAME_HEADER_BYTES;
  outbox.bytes[start] = EMPTY_TABLE;
  let at = put(commonFields(now), start + 1);
  at = putNumberField(CONTENT_LENGTH, NO_PREFIX, length, at);
  at = putNumberField(CACHE_CONTROL, CACHING, maxAge, at);
  closeFrame(frame, Http2Frame.headers, Http2Flag.endHeaders, stream, at - start);
}

export function writeRefusalHead(wire: Wire, stream: number, refusal: HttpRefusal, hasBody: boolean): void {
  const fields = Object.entries({ ':status': String(refusal.status), ...refusal.headers });
  const block = [EMPTY_TABLE, ...fields.flatMap(([name, value]) => encodeField(name, value)), ...dateField(Date.now())];
  const flags = Http2Flag.endHeaders | (hasBody ? 0 : Http2Flag.endStream);
  writeFrame(wire, Http2Frame.headers, flags, stream, Uint8Array.from(block), 0, block.length);
}
