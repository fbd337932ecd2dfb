import { type AddressIndex, appendNetwork, createNetworkTable } from './address-index.js';
import { IPV4_FAMILY } from './keys.js';
import { ActiveRecords, type RecordCursor } from './records.js';

/** The records that one layer has for a list. */
export interface LayerRecords {
  readonly count: number;
  readonly size: number;
  /** May leave out the records below `from`. */
  chunks(from?: Buffer): Iterable<Buffer>;
}

export function visitActive(layers: readonly LayerRecords[], visit: (cursor: RecordCursor) => void): void {
  const records = new ActiveRecords(layers.map((layer) => layer.chunks()));
  for (let cursor = records.next(); cursor !== undefined; cursor = records.next()) visit(cursor);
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
