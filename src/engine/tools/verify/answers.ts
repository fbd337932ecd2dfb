import { isLoopback, networkContains, parseNetwork, tryParseAddress } from '../../dns/address.js';
import { PRIVATE_NETWORKS } from '../../dns/private-networks.js';

/** What a client gets, without what may differ between two servers that mean the same. */
export interface ComparedAnswer {
  /** Null without a response. */
  readonly rcode: string | null;
  /** `NAME TYPE DATA`, sorted. */
  readonly records: readonly string[];
  /** The AD flag. */
  readonly validated: boolean;
  /** The AA flag. It is not compared. */
  readonly authoritative: boolean;
}

export const NO_ANSWER: ComparedAnswer = { rcode: null, records: [], validated: false, authoritative: false };

const PRIVATE = PRIVATE_NETWORKS.map(parseNetwork);
const TYPES_WITH_NAMES = new Set(['CNAME', 'DNAME', 'MX', 'NS', 'PTR', 'SOA', 'SRV']);

export function comparedRecords(records: readonly (readonly [name: string, type: string, data: string])[]): string[] {
  const lines = records.map(
    ([name, type, data]) => `${name.toLowerCase()} ${type} ${TYPES_WITH_NAMES.has(type) ? data.toLowerCase() : data}`,
  );
  return [...new Set(lines)].sort();
}

export function haveSameData(left: ComparedAnswer, right: ComparedAnswer): boolean {
  return left.rcode === right.rcode && left.records.join('\n') === right.records.join('\n');
}

/** A blocked name leads nowhere or to a private address. No rotation turns a public address into one of those. */
function kindOfAddress(text: string): string {
  const address = tryParseAddress(text);
  if (address === undefined || text === '0.0.0.0' || text === '::' || isLoopback(address)) return text;
  return PRIVATE.some((network) => networkContains(network, address)) ? 'private' : 'public';
}

function withoutAddresses({ rcode, records }: ComparedAnswer): string {
  const lines = records.map((record) => {
    const [name, type, data] = record.split(' ');
    return type === 'A' || type === 'AAAA' ? `${name} ${type} ${kindOfAddress(data)}` : record;
  });
  return [rcode, ...[...new Set(lines)].sort()].join('\n');
}

/** Whether the answers have the same aliases and the same kinds of address. */
export function differOnlyInAddresses(left: ComparedAnswer, right: ComparedAnswer): boolean {
  return withoutAddresses(left) === withoutAddresses(right);
}
