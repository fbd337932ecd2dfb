import { ENTRY, Kind } from '../../cache/entry.js';
import { isMetaType, RecordType } from '../../dns/constants.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { NetworkRules } from '../../lists/rules/rule-list.js';
import type { RuleMatch } from '../../lists/rules/rule-match.js';
import {
  answerCount,
  authorityCount,
  dataStart,
  firstAuthorityRecord,
  nameEnd,
  nextRecord,
  recordAddress,
  sameBytes,
  typeOfRecord,
} from '../../request/entries.js';
import { NO_ENTRY, type Query } from '../../request/query.js';
import { AnswerAddresses } from '../answer-addresses.js';
import type { PolicyObjects } from '../objects.js';
import type { RuleListProfile } from './rule-list-profile.js';
import { lookUpAnswer, lookUpOther } from './side-lookup.js';

/* The triggers that need lookups. After each function, the caller must check whether the query has an ending. */

/** A larger NS set is cut off here, as the resolver does. */
const MAX_SERVERS = 32;
/** The query types whose answers can hold an address. */
const ADDRESS_TYPES: readonly number[] = [
  RecordType.A,
  RecordType.AAAA,
  RecordType.HTTPS,
  RecordType.SVCB,
  RecordType.ANY,
];
const UPPER_A = 0x41;
const UPPER_Z = 0x5a;

const serverName = new Uint8Array(MAX_NAME_LENGTH);

function searchAddresses(query: Query, entry: number, rules: NetworkRules, match: RuleMatch): void {
  if (entry === NO_ENTRY || query.resultOf(entry) !== Kind.data) return;
  const { bytes } = query.workspace;
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    const address = recordAddress(bytes, record);
    if (address !== undefined) rules.search(address, match);
  }
}

/** Searches the response-IP rules for every address to which an answer can lead a client. */
export class ResponseSearch {
  private readonly addresses: AnswerAddresses;
  private rules: NetworkRules | undefined;
  private match: RuleMatch | undefined;

  constructor(private readonly objects: PolicyObjects) {
    // The test never holds, so that every address is seen and the longest prefix wins.
    this.addresses = new AnswerAddresses((_query, address) => {
      if (this.match !== undefined) this.rules?.search(address, this.match);
      return false;
    }, objects.nat64Prefixes);
  }

  /** With DNS64, a name without AAAA records is judged by its A records, from which AAAA records may be made. */
  run(query: Query, rules: NetworkRules, match: RuleMatch): void {
    const type = query.queryType;
    if (!ADDRESS_TYPES.includes(type)) return;
    let entry = lookUpAnswer(query, type);
    if (entry === NO_ENTRY) return;
    const maySynthesize = this.objects.usesDns64 && type === RecordType.AAAA && rules.ipv4Rules > 0;
    if (maySynthesize && query.resultOf(entry) === Kind.nxrrset) entry = lookUpAnswer(query, RecordType.A);
    if (entry === NO_ENTRY || query.resultOf(entry) !== Kind.data) return;
    this.rules = rules;
    this.match = match;
    this.addresses.match(query, entry);
    this.rules = undefined;
  }
}

/** Where, in the current name, the zone begins whose SOA record an entry has; or -1. It is never before `from`. */
function zoneOfSoa(query: Query, entry: number, from: number): number {
  const { bytes } = query.workspace;
  const { name, nameLength } = query.step;
  let record = firstAuthorityRecord(bytes, entry);
  for (let left = authorityCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    if (typeOfRecord(bytes, record) !== RecordType.SOA) continue;
    if (bytes[record] === 0) return from;
    let start = from;
    while (nameLength - start > bytes[record]) start += name[start] + 1;
    const isAncestor = nameLength - start === bytes[record] && sameBytes(bytes, record + 1, name, start, nameLength);
    return isAncestor ? start : -1;
  }
  return -1;
}

function searchServerAddresses(
  query: Query,
  length: number,
  type: number,
  rules: NetworkRules,
  match: RuleMatch,
): void {
  const { workspace, lookups } = query;
  const { used } = workspace;
  const { count } = lookups;
  searchAddresses(query, lookUpOther(query, serverName, 0, length, type), rules, match);
  if (lookups.count === count) workspace.used = used;
}

function searchServerSet(
  query: Query,
  entry: number,
  profile: RuleListProfile,
  byAddress: boolean,
  match: RuleMatch,
): void {
  const { bytes } = query.workspace;
  const { rules } = profile.list;
  const { nsip } = rules;
  let record = entry + ENTRY.records;
  for (
    let left = Math.min(answerCount(bytes, entry), MAX_SERVERS);
    left > 0;
    left--, record = nextRecord(bytes, record)
  ) {
    const start = dataStart(bytes, record);
    const length = nameEnd(bytes, start, nextRecord(bytes, record)) - start;
    if (typeOfRecord(bytes, record) !== RecordType.NS || length <= 0) continue;
    for (let at = 0; at < length; at++) {
      const byte = bytes[start + at];
      serverName[at] = byte >= UPPER_A && byte <= UPPER_Z ? byte | 0x20 : byte;
    }
    if (!byAddress) rules.searchNsdname(serverName, profile.zoneWildcards, match);
    if (byAddress && nsip.ipv4Rules > 0) searchServerAddresses(query, length, RecordType.A, nsip, match);
    if (byAddress && nsip.ipv6Rules > 0 && query.ending === 'none')
      searchServerAddresses(query, length, RecordType.AAAA, nsip, match);
    if (query.ending !== 'none') return;
  }
}

/**
 * Searches the NSDNAME rules, or with `byAddress` the NSIP rules, for the servers of each zone that holds the current
 * name. The root and top-level domains are left out, as BIND does by default. SOA records show which names to skip.
 */
export function searchServers(query: Query, profile: RuleListProfile, byAddress: boolean, match: RuleMatch): void {
  const type = query.queryType;
  const { name, nameLength } = query.step;
  if (isMetaType(type) && type !== RecordType.ANY) return;
  const answer = lookUpAnswer(query, type);
  if (answer === NO_ENTRY) return;
  // The parent answers for a DS record, but the child's servers count as they do for any other type.
  let start = type === RecordType.DS ? 0 : Math.max(0, zoneOfSoa(query, answer, 0));
  const result = query.resultOf(answer);
  if (result === Kind.cname || result === Kind.dname) start = name[0] + 1;
  while (start < nameLength - 1 && start + name[start] + 1 < nameLength - 1) {
    const entry = lookUpOther(query, name, start, nameLength, RecordType.NS);
    const isZone = entry !== NO_ENTRY && query.resultOf(entry) === Kind.data;
    if (isZone) searchServerSet(query, entry, profile, byAddress, match);
    if (query.ending !== 'none') return;
    start = Math.max(start + name[start] + 1, entry === NO_ENTRY || isZone ? -1 : zoneOfSoa(query, entry, start));
  }
}
