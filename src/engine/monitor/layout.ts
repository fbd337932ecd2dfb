/*
 * One query, as it lies in a ring and in a querystore file. Integers are little-endian. After the fixed part come:
 *
 *   the remote address, the local address   4 bytes each, or 16 when marked as IPv6
 *   the name                                u8 length, wire form
 *   three texts                             view, resolver and policy; for an exchange the client's name in wire form,
 *                                           the resolver, and the zone in wire form
 *   u8 annotation count                     then two texts for each
 *   the response message                    to the end of the record, if answers are kept
 *
 * A text is a u16 size in bytes, then one byte for each UTF-16 unit below WIDE_UNIT, and for any other WIDE_UNIT and
 * the unit as a u16. That takes no allocation to write, and keeps the escaped octets of configuration strings.
 */
export const FIELD = {
  length: 0,
  time: 4,
  microseconds: 12,
  type: 16,
  class: 18,
  requestFlags: 20,
  responseFlags: 22,
  requestSize: 24,
  responseSize: 26,
  rcode: 28,
  remotePort: 30,
  localPort: 32,
  protocol: 34,
  marks: 35,
  addresses: 36,
} as const;

export const Mark = { remoteIpv6: 1, localIpv6: 2, recursed: 4, simulated: 8, anonymized: 16 } as const;

export const WIDE_UNIT = 0xff;
export const MAX_TEXT_LENGTH = 255;
export const MAX_ANNOTATIONS = 16;

export const MAX_TEXT_SIZE = 2 + 3 * MAX_TEXT_LENGTH;

/** A copy by words may run this far past the end of a record. */
const OVERRUN = 3;

/** No record needs more room than this plus its response. */
export const MAX_RECORD_SIZE = FIELD.addresses + 32 + 256 + 1 + (3 + 2 * MAX_ANNOTATIONS) * MAX_TEXT_SIZE + OVERRUN;

/** How many UTF-16 units of a text a record keeps. A character of two units is not split. */
export function recordedLength(text: string): number {
  if (text.length <= MAX_TEXT_LENGTH) return text.length;
  return (text.codePointAt(MAX_TEXT_LENGTH - 1) ?? 0) > 0xffff ? MAX_TEXT_LENGTH - 1 : MAX_TEXT_LENGTH;
}
