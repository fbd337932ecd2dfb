import { type Cipher, createCipheriv, createHash } from 'node:crypto';
import { skipName } from '../dns/message-bytes.js';
import type { RecordSource } from '../schema/monitoring/query-filter.js';
import { FIELD, Mark } from './layout.js';
import type { QueryRecordCursor } from './record.js';

const BLOCK_SIZE = 16;
const MAX_REMEMBERED = 200_000;
const DNS_HEADER = { questionCount: 4, answerCount: 6, authorityCount: 8, size: 12 } as const;

/** Wipes the sections after the answers, where a client-subnet option or a cookie would identify the client. */
function keepOnlyAnswers(message: Buffer): void {
  if (message.length < DNS_HEADER.size) return;
  let at: number = DNS_HEADER.size;
  for (let left = message.readUInt16BE(DNS_HEADER.questionCount); left > 0 && at < message.length; left--) {
    at = skipName(message, at) + 4;
  }
  for (let left = message.readUInt16BE(DNS_HEADER.answerCount); left > 0 && at < message.length; left--) {
    at = skipName(message, at) + 10;
    if (at <= message.length) at += message.readUInt16BE(at - 2);
  }
  message.fill(0, DNS_HEADER.authorityCount, DNS_HEADER.size);
  message.fill(0, Math.min(at, message.length));
}

/**
 * Replaces client addresses with pseudonyms by the Crypto-PAn construction: each bit is flipped by a keyed function of
 * the bits before it. The mapping is one to one and keeps common prefixes, so the clients of one network still share a prefix.
 */
export class Anonymizer {
  private readonly cipher: Cipher;
  private readonly pad: Buffer;
  private readonly remembered = new Map<number | string, string>();

  constructor(
    key: Uint8Array,
    private readonly source: RecordSource,
  ) {
    const digest = createHash('sha256').update(key).digest();
    this.cipher = createCipheriv('aes-128-ecb', digest.subarray(0, BLOCK_SIZE), null).setAutoPadding(false);
    this.pad = this.cipher.update(digest.subarray(BLOCK_SIZE));
  }

  /** Changes the record in place, unless it is already anonymized. */
  apply(record: QueryRecordCursor): void {
    if (record.has(Mark.anonymized)) return;
    const { bytes, remoteAt } = record;
    bytes[record.start + FIELD.marks] |= Mark.anonymized;
    keepOnlyAnswers(record.response);
    // The remote end of an exchange is a server, whose address is no secret.
    if (this.source === 'exchanges') return;
    const address = record.has(Mark.remoteIpv6) ? record.remoteAddress : bytes.readInt32BE(remoteAt);
    let pseudonym = this.remembered.get(address);
    if (pseudonym === undefined) {
      if (this.remembered.size >= MAX_REMEMBERED) this.remembered.clear();
      pseudonym = this.pseudonymOf(bytes.subarray(remoteAt, record.localAt));
      this.remembered.set(address, pseudonym);
    }
    for (let index = 0; index < pseudonym.length; index++) bytes[remoteAt + index] = pseudonym.charCodeAt(index);
  }

  private pseudonymOf(address: Buffer): string {
    const bits = address.length * 8;
    const prefixes = Buffer.allocUnsafe(bits * BLOCK_SIZE).fill(this.pad);
    for (let bit = 0; bit < bits; bit++) {
      const whole = bit >> 3;
      const fromPad = 0xff >> (bit & 7);
      for (let index = 0; index < whole; index++) prefixes[bit * BLOCK_SIZE + index] = address[index];
      prefixes[bit * BLOCK_SIZE + whole] = (address[whole] & ~fromPad) | (this.pad[whole] & fromPad);
    }
    const flips = this.cipher.update(prefixes);
    const pseudonym = Buffer.from(address);
    for (let bit = 0; bit < bits; bit++) pseudonym[bit >> 3] ^= (flips[bit * BLOCK_SIZE] & 0x80) >> (bit & 7);
    return pseudonym.toString('latin1');
  }
}
