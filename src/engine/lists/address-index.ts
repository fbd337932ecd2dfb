import { IPV4_PREFIX_LENGTH } from '../dns/address.js';
import { indexMemory } from './memory.js';

/**
 * The networks of one family, sorted by address and then by prefix length. A search finds the last network that starts
 * at or before the address. If that network does not hold the address, the search tries the networks that contain it.
 */
export interface NetworkTable {
  /** 1 for IPv4, 4 for IPv6. */
  readonly width: number;
  /** `width` words of each address. */
  readonly words: Uint32Array;
  /** For each network, the smallest network that contains it, or `NONE`. */
  readonly parents: Int32Array;
  /** Prefix lengths, counted over 128 bits. */
  readonly lengths: Uint8Array;
  count: number;
}

export interface AddressIndex {
  readonly ipv4: NetworkTable;
  readonly ipv6: NetworkTable;
}

export const NONE = -1;

/** The address that is being searched for or added. */
const sought = new Uint32Array(4);

function readAddress(bytes: Uint8Array, offset: number, width: number): void {
  for (let word = 0, at = offset; word < width; word++, at += 4) {
    sought[word] = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  }
}

function startsAbove({ words, width }: NetworkTable, entry: number): boolean {
  for (let word = 0, at = entry * width; word < width; word++, at++) {
    if (words[at] !== sought[word]) return words[at] > sought[word];
  }
  return false;
}

function holds({ words, width, lengths }: NetworkTable, entry: number): boolean {
  let bits = width === 1 ? lengths[entry] - IPV4_PREFIX_LENGTH : lengths[entry];
  for (let word = 0; bits > 0; word++, bits -= 32) {
    if ((words[entry * width + word] ^ sought[word]) >>> (bits < 32 ? 32 - bits : 0) !== 0) return false;
  }
  return true;
}

function outwardsFrom(table: NetworkTable, start: number): number {
  let entry = start;
  while (entry !== NONE && !holds(table, entry)) entry = table.parents[entry];
  return entry;
}

/** The longest network that holds the address. The address has 4 or 16 bytes, like those of the table. */
export function findNetwork(table: NetworkTable, bytes: Uint8Array, offset: number): number {
  readAddress(bytes, offset, table.width);
  let low = 0;
  let high = table.count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (startsAbove(table, middle)) high = middle;
    else low = middle + 1;
  }
  return outwardsFrom(table, low - 1);
}

export function createNetworkTable(width: number, capacity: number): NetworkTable {
  const memory = indexMemory((4 * width + 5) * capacity);
  return {
    width,
    words: new Uint32Array(memory, 0, width * capacity),
    parents: new Int32Array(memory, 4 * width * capacity, capacity),
    lengths: new Uint8Array(memory, 4 * (width + 1) * capacity, capacity),
    count: 0,
  };
}

/** Keys must be added in ascending order. */
export function appendNetwork(table: NetworkTable, key: Uint8Array, start: number, end: number): void {
  const entry = table.count++;
  readAddress(key, start + 1, table.width);
  for (let word = 0; word < table.width; word++) table.words[entry * table.width + word] = sought[word];
  table.lengths[entry] = key[end - 1];
  table.parents[entry] = outwardsFrom(table, entry - 1);
}
