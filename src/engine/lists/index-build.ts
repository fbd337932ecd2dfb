import { randomInt } from 'node:crypto';
import { type AddressIndex, appendNetwork, createNetworkTable } from './address-index.js';
import { IPV4_FAMILY } from './keys.js';
import { type NameIndex, NameIndexWriter } from './name-index.js';
import { ActiveRecords, type RecordCursor } from './records.js';
import type { Steps } from './steps.js';

/** One layer's share of a list. */
export interface LayerRecords {
  readonly count: number;
  readonly size: number;
  chunks(): Iterable<Buffer>;
}

const RECORDS_PER_STEP = 8192;

function visitSome(records: ActiveRecords, visit: (cursor: RecordCursor) => void): boolean {
  for (let count = 0; count < RECORDS_PER_STEP; count++) {
    const cursor = records.next();
    if (cursor === undefined) return false;
    visit(cursor);
  }
  return true;
}

export function* visitActive(layers: readonly LayerRecords[], visit: (cursor: RecordCursor) => void): Steps<void> {
  const records = new ActiveRecords(layers.map((layer) => layer.chunks()));
  while (visitSome(records, visit)) yield;
}

export function* buildNameIndex(layers: readonly LayerRecords[]): Steps<NameIndex> {
  const count = layers.reduce((sum, layer) => sum + layer.count, 0);
  // Room that fields and shadowed names leave unused is never touched, so it takes no memory.
  const size = layers.reduce((sum, layer) => sum + layer.size, 0);
  // The seed is random so that nobody who supplies a list can fill it with names that collide.
  const writer = new NameIndexWriter(count, size, randomInt(2 ** 30));
  yield* visitActive(layers, ({ bytes, keyStart, keyEnd }) => writer.addKey(bytes, keyStart, keyEnd));
  return writer.index;
}

export function* buildAddressIndex(layers: readonly LayerRecords[]): Steps<AddressIndex> {
  let [ipv4Count, ipv6Count] = [0, 0];
  yield* visitActive(layers, ({ bytes, keyStart }) => (bytes[keyStart] === IPV4_FAMILY ? ipv4Count++ : ipv6Count++));
  const [ipv4, ipv6] = [createNetworkTable(1, ipv4Count), createNetworkTable(4, ipv6Count)];
  yield* visitActive(layers, ({ bytes, keyStart, keyEnd }) => {
    appendNetwork(bytes[keyStart] === IPV4_FAMILY ? ipv4 : ipv6, bytes, keyStart, keyEnd);
  });
  return { ipv4, ipv6 };
}
