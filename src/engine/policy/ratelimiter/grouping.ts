import { copyBytes } from '../../base/octets.js';
import type { Table } from '../../base/value.js';
import { addressFromBytes, formatAddress, isIpv4 } from '../../dns/address.js';
import { typeNames } from '../../dns/constants.js';
import { writeUint16 } from '../../dns/message-bytes.js';
import { formatName, MAX_NAME_LENGTH, nameFromBytes } from '../../dns/name.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import type { Query } from '../../request/query.js';
import type { RatelimiterConfig } from '../../schema/objects/policy.js';

/** Where the last `labels` labels of a name start. The root counts as one, and 0 means all. */
function suffixStart(name: Uint8Array, labels: number): number {
  if (labels === 0) return 0;
  let total = 1;
  for (let at = 0; name[at] !== 0; at += 1 + name[at]) total++;
  let start = 0;
  for (; total > labels; total--) start += 1 + name[start];
  return start;
}

/** A ratelimiter's `fields`. A key is those of these that it uses: address length and masked address, type, name. */
export class Grouping {
  readonly keySize: number;
  readonly byName: boolean;
  readonly byClientAlone: boolean;
  private readonly kinds: string[];
  private readonly byType: boolean;
  private readonly byClient: boolean;
  private readonly ipv4Length: number;
  private readonly ipv6Length: number;
  private readonly ipv4Mask: number;
  private readonly ipv6Mask: Uint8Array;
  private readonly labels: number;

  constructor(fields: RatelimiterConfig['fields']) {
    const client = fields.find((field) => field.kind === 'client-network');
    const name = fields.find((field) => field.kind === 'query-name');
    this.kinds = fields.map(({ kind }) => kind);
    this.byClient = client !== undefined;
    this.byClientAlone = this.byClient && fields.length === 1;
    this.byName = name !== undefined;
    this.byType = this.kinds.includes('query-type');
    this.ipv4Length = client?.ipv4Length ?? 0;
    this.ipv6Length = client?.ipv6Length ?? 0;
    this.ipv4Mask = -1 << (32 - this.ipv4Length);
    this.ipv6Mask = new Uint8Array(16).map(
      (_, index) => 0xff00 >> Math.max(0, Math.min(8, this.ipv6Length - 8 * index)),
    );
    this.labels = name?.labels ?? 0;
    this.keySize = (this.byClient ? 17 : 0) + (this.byType ? 2 : 0) + (this.byName ? MAX_NAME_LENGTH : 0);
  }

  /** Returns the key's length. */
  writeKey(query: Query, key: Uint8Array): number {
    let at = this.byClient ? this.writeNetwork(query.clientAddress, key) : 0;
    if (this.byType) at = writeUint16(key, at, query.queryType);
    if (!this.byName) return at;
    const { name, nameLength } = query.step;
    return copyBytes(name, suffixStart(name, this.labels), nameLength, key, at);
  }

  describe(key: Uint8Array): Table {
    const table: Table = { fields: this.kinds };
    let at = 0;
    if (this.byClient) {
      at = 1 + key[0];
      table['client-network'] = formatAddress(addressFromBytes(key.subarray(1, at)));
      table['client-network-family'] = key[0] === 4 ? 'ipv4' : 'ipv6';
      table['client-network-mask-length'] = String(key[0] === 4 ? this.ipv4Length : this.ipv6Length);
    }
    if (this.byType) {
      table['query-type'] = typeNames.format(readUint16(key, at));
      at += 2;
    }
    if (this.byName) {
      table['query-name'] = formatName(nameFromBytes(key, at));
      table['query-name-labels'] = String(this.labels);
    }
    return table;
  }

  writeNetwork(address: Uint8Array, key: Uint8Array): number {
    const { ipv4Mask, ipv6Mask } = this;
    if (isIpv4(address)) {
      key[0] = 4;
      key[1] = address[12] & (ipv4Mask >> 24);
      key[2] = address[13] & (ipv4Mask >> 16);
      key[3] = address[14] & (ipv4Mask >> 8);
      key[4] = address[15] & ipv4Mask;
      return 5;
    }
    key[0] = 16;
    for (let index = 0; index < 16; index++) key[1 + index] = address[index] & ipv6Mask[index];
    return 17;
  }
}
