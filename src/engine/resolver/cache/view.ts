import { ENTRY, Kind } from '../../cache/entry.js';
import type { CacheMemory } from '../../cache/memory.js';
import { CacheReader } from '../../cache/reader.js';
import { RecordType } from '../../dns/constants.js';
import { readUint32 } from '../../dns/rdata-layout.js';
import { SUBNET } from '../common/subnet.js';
import { CacheKey, Space, WHOLE_NAME } from './key.js';

const MAX_PREFIX_LENGTHS = 129;

/** Whether a CNAME sends a question of this type on to its target. */
function followsAliases(type: number): boolean {
  return type !== RecordType.CNAME && type !== RecordType.ANY && type !== RecordType.RRSIG && type !== RecordType.NSEC;
}

/**
 * Finds the cached answer to a question, on any thread, without allocating. Give `key` the name first. Both searches
 * copy an entry that expires after `now` and return its length, or 0; they leave `key` on what they found.
 */
export class CacheView {
  readonly key = new CacheKey();
  private readonly reader: CacheReader;
  private readonly prefixLengths = new Uint8Array(MAX_PREFIX_LENGTHS);

  constructor(memory: CacheMemory, onWriterThread = false) {
    this.reader = new CacheReader(memory, onWriterThread);
  }

  find(type: number, now: number, into: Uint8Array, offset: number): number {
    this.key.select(Space.answer, type);
    const length = this.readFresh(now, into, offset);
    // DS belongs to the parent zone, so an alias or NXDOMAIN from the child does not apply.
    if (length > 0 || type === RecordType.DS) return length;
    this.key.select(Space.answer, WHOLE_NAME);
    const wholeLength = this.readFresh(now, into, offset);
    return into[offset + ENTRY.kind] === Kind.nxdomain || followsAliases(type) ? wholeLength : 0;
  }

  findForSubnet(type: number, subnet: Uint8Array, now: number, into: Uint8Array, offset: number): number {
    const { key, prefixLengths } = this;
    const sourceLength = subnet[SUBNET.sourceLength];
    key.selectSubnet(Space.exactSubnet, type, subnet, sourceLength);
    let length = this.readFresh(now, into, offset);
    if (length > 0) return length;
    key.selectSubnet(Space.subnetLengths, type, subnet, 0);
    const count = this.reader.read(key.bytes, key.length, prefixLengths, 0);
    for (let index = 0; index < count && length === 0; index++) {
      if (prefixLengths[index] > sourceLength) continue;
      key.selectSubnet(Space.subnet, type, subnet, prefixLengths[index]);
      length = this.readFresh(now, into, offset);
    }
    return length;
  }

  private readFresh(now: number, into: Uint8Array, offset: number): number {
    const length = this.reader.read(this.key.bytes, this.key.length, into, offset);
    return length > 0 && readUint32(into, offset + ENTRY.expires) > now ? length : 0;
  }
}
