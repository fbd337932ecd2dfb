import { copyBytes } from '../base/octets.js';
import { ENTRY } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import { readUint16 } from '../dns/rdata-layout.js';
import { answerCount, dataStart, nameEnd, nextRecord, recordAddress, typeOfRecord } from '../request/entries.js';
import type { Query } from '../request/query.js';
import type { Nat64Prefix } from './nat64-prefix.js';

/** Keys of service parameters (RFC 9460, section 14.3.2). */
const IPV4_HINT = 4;
const IPV6_HINT = 6;

const ipv4Hint = new Uint8Array(16).fill(0xff, 10, 12);
const ipv6Hint = new Uint8Array(16);

/** Tests the 16-byte address at `offset`. */
export type AddressTest = (query: Query, bytes: Uint8Array, offset: number) => boolean;

/** Finds the addresses to which an answer can lead a client, and tests them against a list. */
export class AnswerAddresses {
  constructor(
    private readonly isListed: AddressTest,
    private readonly prefixes: readonly Nat64Prefix[],
  ) {}

  /** Tests A and AAAA records, the address hints of HTTPS and SVCB records, and IPv4 addresses behind NAT64. */
  match(query: Query, entry = query.step.entry): boolean {
    const { bytes } = query.workspace;
    let record = entry + ENTRY.records;
    for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
      if (this.matchRecord(query, record)) return true;
    }
    return false;
  }

  matchRecord(query: Query, record: number): boolean {
    const address = recordAddress(query.workspace.bytes, record);
    return address === undefined ? this.matchHints(query, record) : this.matchAddress(query, address);
  }

  private matchAddress(query: Query, address: Uint8Array): boolean {
    // The operator's IPv6 networks are meant for real AAAA records, not for those that `dns64` has just made.
    if (!query.checkingDns64 && this.isListed(query, address, 0)) return true;
    for (let index = 0; index < this.prefixes.length; index++) {
      const embedded = this.prefixes[index].extract(address);
      if (embedded === undefined || !this.isListed(query, embedded, 0)) continue;
      query.embeddedMatches++;
      return true;
    }
    return false;
  }

  private matchHints(query: Query, record: number): boolean {
    const { bytes } = query.workspace;
    const type = typeOfRecord(bytes, record);
    if (type !== RecordType.HTTPS && type !== RecordType.SVCB) return false;
    const end = nextRecord(bytes, record);
    let at = nameEnd(bytes, dataStart(bytes, record) + 2, end);
    while (at >= 0 && at + 4 <= end) {
      const key = readUint16(bytes, at);
      const valueEnd = Math.min(end, at + 4 + readUint16(bytes, at + 2));
      const size = key === IPV4_HINT ? 4 : key === IPV6_HINT ? 16 : 0;
      const hint = size === 4 ? ipv4Hint : ipv6Hint;
      for (let value = at + 4; size > 0 && value + size <= valueEnd; value += size) {
        copyBytes(bytes, value, value + size, hint, 16 - size);
        if (this.matchAddress(query, hint)) return true;
      }
      at = valueEnd;
    }
    return false;
  }
}
