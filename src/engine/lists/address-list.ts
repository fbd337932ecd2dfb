import { IPV4_PREFIX_LENGTH, isIpv4, type Network } from '../dns/address.js';
import { type AddressIndex, createNetworkTable, findNetwork, type NetworkTable, NONE } from './address-index.js';
import { IPV4_FAMILY } from './keys.js';
import { Marks } from './memory.js';
import { REMOVED, RecordCursor } from './records.js';

export interface LowestNetworks {
  readonly ipv4?: Network;
  readonly ipv6?: Network;
}

const EMPTY: AddressIndex = { ipv4: createNetworkTable(1, 0), ipv6: createNetworkTable(4, 0) };
const IPV4_OFFSET = 12;
/** A node of the trie is its two children and whether a network ends there. */
const PRESENT = 2;
const NODE_SIZE = 3;

function bitAt(bytes: Uint8Array, offset: number, bit: number): number {
  return (bytes[offset + (bit >> 3)] >> (7 - (bit & 7))) & 1;
}

/** The shared table of one family, with marks on the networks removed from it, and a binary trie of those added. */
class Family {
  private readonly removed: Marks;
  private readonly trie: number[] = [0, 0, 0];
  /** 96 for IPv4, whose prefix lengths are counted as those of mapped IPv6 addresses; else 0. */
  private readonly skipped: number;

  constructor(private readonly table: NetworkTable) {
    this.removed = new Marks(table.count);
    this.skipped = table.width === 1 ? IPV4_PREFIX_LENGTH : 0;
  }

  longestMatch(bytes: Uint8Array, offset: number): number {
    const { table, trie, skipped } = this;
    let entry = findNetwork(table, bytes, offset);
    while (entry !== NONE && this.removed.has(entry)) entry = table.parents[entry];
    let longest = entry === NONE ? NONE : table.lengths[entry];
    for (let node = 0, length = skipped; ; length++) {
      if (trie[node + PRESENT] === 1 && length > longest) longest = length;
      node = length === 128 ? 0 : trie[node + bitAt(bytes, offset, length - skipped)];
      if (node === 0) return longest;
    }
  }

  set(bytes: Uint8Array, offset: number, length: number, removed: boolean): void {
    const { table, trie } = this;
    let entry = findNetwork(table, bytes, offset);
    while (entry !== NONE && table.lengths[entry] > length) entry = table.parents[entry];
    if (entry !== NONE && table.lengths[entry] === length) {
      this.removed.set(entry, removed);
      return;
    }
    let node = 0;
    for (let bit = 0; bit < length - this.skipped; bit++) {
      const link = node + bitAt(bytes, offset, bit);
      if (trie[link] === 0) trie[link] = trie.push(0, 0, 0) - NODE_SIZE;
      node = trie[link];
    }
    trie[node + PRESENT] = removed ? 0 : 1;
  }
}

/** One thread's view of an address-list: the index that all threads share, and the edits made since it was built. */
export class AddressList {
  lowestIpv4: Network | undefined;
  lowestIpv6: Network | undefined;
  private ipv4 = new Family(EMPTY.ipv4);
  private ipv6 = new Family(EMPTY.ipv6);

  /** The length, counted over 128 bits, of the longest network that holds these 16 bytes, or -1. Allocates nothing. */
  longestMatch(bytes: Uint8Array, offset = 0): number {
    return isIpv4(bytes, offset)
      ? this.ipv4.longestMatch(bytes, offset + IPV4_OFFSET)
      : this.ipv6.longestMatch(bytes, offset);
  }

  reset(index = EMPTY, lowest: LowestNetworks = {}): void {
    this.ipv4 = new Family(index.ipv4);
    this.ipv6 = new Family(index.ipv6);
    this.setLowest(lowest);
  }

  edit(records: Buffer, lowest: LowestNetworks): void {
    for (const cursor = new RecordCursor([records]); !cursor.done; cursor.advance()) {
      const family = records[cursor.keyStart] === IPV4_FAMILY ? this.ipv4 : this.ipv6;
      family.set(records, cursor.keyStart + 1, records[cursor.keyEnd - 1], (cursor.header & REMOVED) !== 0);
    }
    this.setLowest(lowest);
  }

  setNetwork({ address, prefixLength }: Network, removed: boolean): void {
    if (isIpv4(address)) this.ipv4.set(address, IPV4_OFFSET, prefixLength, removed);
    else this.ipv6.set(address, 0, prefixLength, removed);
  }

  private setLowest({ ipv4, ipv6 }: LowestNetworks): void {
    this.lowestIpv4 = ipv4;
    this.lowestIpv6 = ipv6;
  }
}
