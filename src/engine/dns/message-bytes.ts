/* Reads and writes a DNS message in place. Each function returns the offset after what it wrote or skipped. */

export function writeUint16(into: Uint8Array, at: number, value: number): number {
  into[at] = value >> 8;
  into[at + 1] = value;
  return at + 2;
}

/** Checks nothing: for a name that is cut short, the offset lies beyond the message. */
export function skipName(message: Uint8Array, start: number): number {
  let at = start;
  while (at < message.length && message[at] !== 0 && message[at] < 0xc0) at += 1 + message[at];
  return at + (message[at] === 0 ? 1 : 2);
}
