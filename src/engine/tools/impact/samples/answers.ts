import { Kind } from '../../../cache/entry.js';
import { type Address, addressToBytes, formatAddress, isIpv4 } from '../../../dns/address.js';
import { RecordType } from '../../../dns/constants.js';
import { formatName, nameToBytes } from '../../../dns/name.js';
import { parseRdata } from '../../../dns/rdata.js';
import type { WireName } from '../../../dns/record.js';
import type { UpstreamAnswer } from '../../../query/simulation/upstream.js';

/** One thing that the internet could say about a name. */
export interface AnswerSample {
  /** Completes "if NAME TYPE ...". */
  readonly description: string;
  answerFor(name: WireName): UpstreamAnswer;
}

const TTL = 300;
/** With more sets of addresses than this, answers hold one or two of them and not every combination. */
const MAX_COMBINED = 4;

function combinationsOf(addresses: readonly Address[]): Address[][] {
  const singles = addresses.map((address) => [address]);
  // Both orders of a pair, since a policy may sort them.
  const pairs = addresses.flatMap((first) =>
    addresses.filter((other) => other !== first).map((other) => [first, other]),
  );
  if (addresses.length > MAX_COMBINED) return [...singles, ...pairs, [...addresses]];
  const subsets = Array.from({ length: 2 ** addresses.length }, (_, bits) =>
    addresses.filter((_, at) => (bits >> at) & 1),
  );
  return [...singles, ...pairs, ...subsets.filter((set) => set.length > 2)];
}

function dataOf(type: number, addresses: readonly Address[]): Uint8Array[] {
  if (type === RecordType.A || type === RecordType.AAAA) return addresses.map(addressToBytes);
  const hint = (address: Address): string => `1 . ipv${isIpv4(address) ? 4 : 6}hint=${formatAddress(address)}`;
  return addresses.map((address) => parseRdata(type, hint(address)));
}

function withAddresses(type: number, addresses: readonly Address[]): AnswerSample {
  const records = addresses.map((address) => {
    const recordType = type !== RecordType.ANY ? type : isIpv4(address) ? RecordType.A : RecordType.AAAA;
    return { type: recordType, data: dataOf(recordType, [address])[0] };
  });
  return {
    description: `has the address ${addresses.map((address) => formatAddress(address)).join(' and ')}`,
    answerFor: (name) => ({
      kind: Kind.data,
      answer: records.map(({ type, data }) => ({ name, type, ttl: TTL, data })),
    }),
  };
}

function withoutRecords(kind: Kind, description: string): AnswerSample {
  return { description, answerFor: () => ({ kind, answer: [] }) };
}

const NEGATIVE = [
  withoutRecords(Kind.nxdomain, 'does not exist'),
  withoutRecords(Kind.nxrrset, 'has no records'),
  withoutRecords(Kind.failure, 'fails to resolve'),
];

function withServer(server: WireName): AnswerSample {
  return {
    description: `has the name server ${formatName(server)}`,
    answerFor: (name) => ({
      kind: Kind.data,
      answer: [{ name, type: RecordType.NS, ttl: TTL, data: nameToBytes(server) }],
    }),
  };
}

/** Takes one address and one name server of each set that the policies can tell apart. */
export function answersToTry(
  type: number,
  addresses: readonly Address[],
  servers: readonly WireName[],
): AnswerSample[] {
  if (type === RecordType.NS) return [...servers.map(withServer), ...NEGATIVE];
  const holdsBothFamilies = type === RecordType.HTTPS || type === RecordType.SVCB || type === RecordType.ANY;
  const fitting = addresses.filter(
    (address) => holdsBothFamilies || type === (isIpv4(address) ? RecordType.A : RecordType.AAAA),
  );
  return [...combinationsOf(fitting).map((set) => withAddresses(type, set)), ...NEGATIVE];
}
