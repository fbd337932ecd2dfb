import { randomInt } from 'node:crypto';
import { type AddressIndex, appendNetwork, createNetworkTable } from './address-index.js';
import { IPV4_FAMILY } from './keys.js';
import { type NameIndex, NameIndexWriter } from './name-index.js';
import { ActiveRecords, type RecordCursor } from './records.js';

/** The records that one layer has for a list. */
export interface LayerRecords {
  readonly count: number;
  readonly size: number;
  chunks(): Iterable<Buffer>;
}

export function visitActive(layers: readonly LayerRecords[], visit: (cursor: RecordCursor) => void): void {
  const records = new ActiveRecords(layers.map((layer) => layer.chunks()));
  for (let cursor = records.next(); cursor !== undefined; cursor = records.next()) visit(cursor);
}

export function buildNameIndex(layers: readonly LayerRecords[]): NameIndex {
  const count = layers.reduce((sum, layer) => sum + layer.count, 0);
  // The size is an upper bound. Pages that are never written take no memory.
  const size = layers.reduce((sum, layer) => sum + layer.size, 0);
  // The seed is random so that nobody who supplies a list can fill it with names that collide.
  const writer = new NameIndexWriter(count, size, randomInt(2 ** 30));
  visitActive(layers, ({ bytes, keyStart, keyEnd }) => writer.addKey(bytes, keyStart, keyEnd));
  writer.flush();
  return writer.index;
}

export function buildAddressIndex(layers: readonly LayerRecords[]): AddressIndex {
  let [ipv4Count, ipv6Count] = [0, 0];
  visitActive(layers, ({ bytes, keyStart }) => (bytes[keyStart] === IPV4_FAMILY ? ipv4Count++ : ipv6Count++));
  const [ipv4, ipv6] = [createNetworkTable(1, ipv4Count), createNetworkTable(4, ipv6Count)];
  visitActive(layers, ({ bytes, keyStart, keyEnd }) => {
    appendNetwork(bytes[keyStart] === IPV4_FAMILY ? ipv4 : ipv6, bytes, keyStart, keyEnd);
  });
  return { ipv4, ipv6 };
}
