import { asBuffer } from '../../base/octets.js';
import { Kind } from '../../cache/entry.js';
import { Flag, Rcode, RecordType, rcodeNames } from '../../dns/constants.js';
import { type Message, nameInData } from '../../dns/message.js';
import { isSubdomain, labelCount, MAX_NAME_LENGTH, nameToBytes } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { isDenialType } from '../../dnssec/proof.js';
import { coveredType, LABELS_OFFSET } from '../../dnssec/record-set.js';
import { MAX_ALIASES_PER_RESPONSE } from '../common/limits.js';
import type { AnswerStep } from '../common/step.js';
import { aliasTarget } from '../common/step.js';

export interface Referral {
  readonly kind: 'referral';
  readonly zone: WireName;
  readonly servers: readonly ResourceRecord[];
  readonly glue: readonly ResourceRecord[];
  /** The DS set or its denial, with signatures. */
  readonly proof: readonly ResourceRecord[];
}

export interface AnswerResponse {
  readonly kind: 'answer';
  readonly step: AnswerStep;
  /** It seems to come from a cache, not from an authoritative server, so another server should be asked too. */
  readonly nonAuthoritative: boolean;
  /** It is empty but for the zone's own NS set, without AA. Old servers mean no data by that, and lame ones nothing. */
  readonly isSelfReferral?: boolean;
}

export type ClassifiedResponse = Referral | AnswerResponse | { readonly kind: 'lame'; readonly reason: string };

/** What the server that sent a response may be trusted for. */
export interface Bailiwick {
  readonly zone: WireName;
  /** The highest zone whose SOA and proofs may be believed. A configured domain need not be the apex of its zone. */
  readonly highestZone: WireName;
  readonly recursive: boolean;
}

const NONE: readonly ResourceRecord[] = [];

/** Up to this many, comparing each pair is faster than hashing. */
const FEW_RECORDS = 8;

function isSameRecord(left: ResourceRecord, right: ResourceRecord): boolean {
  if (left === right) return true;
  if (left.type !== right.type || left.data.length !== right.data.length || left.name !== right.name) return false;
  return Buffer.compare(left.data, right.data) === 0;
}

function withoutDuplicates(records: ResourceRecord[]): ResourceRecord[] {
  if (records.length < 2) return records;
  if (records.length <= FEW_RECORDS) {
    return records.filter((record, index) => records.findIndex((other) => isSameRecord(record, other)) === index);
  }
  const seen = new Set<string>();
  return records.filter(
    ({ name, type, data }) => seen.size < seen.add(`${name}${type} ${asBuffer(data).toString('latin1')}`).size,
  );
}

/** The records and then their signatures, or nothing when there are only signatures. */
function setAt(records: readonly ResourceRecord[], name: WireName, type: number): ResourceRecord[] {
  const set: ResourceRecord[] = [];
  const signatures: ResourceRecord[] = [];
  for (const record of records) {
    if (record.name !== name) continue;
    if (record.type === type) set.push(record);
    else if (coveredType(record) === type) signatures.push(record);
  }
  // These types have one record. Of several, the first counts.
  if (set.length > 1 && (type === RecordType.CNAME || type === RecordType.DNAME || type === RecordType.SOA))
    set.length = 1;
  return withoutDuplicates(set.length > 0 && signatures.length > 0 ? set.concat(signatures) : set);
}

function allSetsAt(records: readonly ResourceRecord[], name: WireName): ResourceRecord[] {
  const types = new Set(records.filter((record) => record.name === name).map(coveredType));
  return [...types].flatMap((type) => setAt(records, name, type));
}

function denialRecords({ authority }: Message, highestZone: WireName): readonly ResourceRecord[] {
  if (authority.length === 0) return NONE;
  return withoutDuplicates(
    authority.filter((record) => isDenialType(coveredType(record)) && isSubdomain(record.name, highestZone)),
  );
}

/** Only data made from a wildcard needs a proof. Any other that the response has is about the end of its aliases. */
function wildcardProof(
  message: Message,
  bailiwick: Bailiwick,
  answer: readonly ResourceRecord[],
): readonly ResourceRecord[] {
  const isExpanded = answer.some(
    ({ name, type, data }) => type === RecordType.RRSIG && data[LABELS_OFFSET] < labelCount(name),
  );
  return isExpanded ? denialRecords(message, bailiwick.highestZone) : NONE;
}

/** Reads a DNAME. The CNAME is always made here, since no signature covers the one that the server sent. */
function readRedirection(message: Message, bailiwick: Bailiwick, name: WireName, type: number): AnswerStep | undefined {
  const dname = message.answer.find(
    (record) =>
      record.type === RecordType.DNAME &&
      record.name !== name &&
      isSubdomain(name, record.name) &&
      isSubdomain(record.name, bailiwick.highestZone),
  );
  if (dname === undefined) return undefined;
  const answer = setAt(message.answer, dname.name, RecordType.DNAME);
  const authority = wildcardProof(message, bailiwick, answer);
  const target = name.slice(0, -dname.name.length) + nameInData(dname.data);
  if (target.length > MAX_NAME_LENGTH) return { name, kind: Kind.yxdomain, answer, authority };
  answer.push({ name, type: RecordType.CNAME, ttl: dname.ttl, data: nameToBytes(target) });
  return { name, kind: type === RecordType.CNAME ? Kind.data : Kind.dname, answer, authority };
}

function readData(message: Message, bailiwick: Bailiwick, name: WireName, type: number): AnswerStep | undefined {
  if (message.answer.length === 0) return undefined;
  const redirection = readRedirection(message, bailiwick, name, type);
  if (redirection !== undefined) return redirection;
  const data = type === RecordType.ANY ? allSetsAt(message.answer, name) : setAt(message.answer, name, type);
  const answer = data.length > 0 ? data : setAt(message.answer, name, RecordType.CNAME);
  if (answer.length === 0) return undefined;
  const authority = wildcardProof(message, bailiwick, answer);
  return { name, kind: answer === data ? Kind.data : Kind.cname, answer, authority };
}

function enclosing(message: Message, type: number, name: WireName, highestZone: WireName): ResourceRecord | undefined {
  let deepest: ResourceRecord | undefined;
  for (const record of message.authority) {
    if (record.type !== type || !isSubdomain(name, record.name) || !isSubdomain(record.name, highestZone)) continue;
    if (deepest === undefined || record.name.length > deepest.name.length) deepest = record;
  }
  return deepest;
}

function denial(message: Message, bailiwick: Bailiwick, name: WireName, soa: ResourceRecord | undefined): AnswerStep {
  const proof = denialRecords(message, bailiwick.highestZone);
  const authority = soa === undefined ? proof : setAt(message.authority, soa.name, RecordType.SOA).concat(proof);
  return { name, kind: message.rcode === Rcode.NXDOMAIN ? Kind.nxdomain : Kind.nxrrset, answer: NONE, authority };
}

export function addressRecords({ additional }: Message, bailiwick: WireName): ResourceRecord[] {
  return additional.filter(
    ({ name, type }) => (type === RecordType.A || type === RecordType.AAAA) && isSubdomain(name, bailiwick),
  );
}

function referral(message: Message, bailiwick: Bailiwick, zone: WireName): Referral {
  const digests = setAt(message.authority, zone, RecordType.DS);
  return {
    kind: 'referral',
    zone,
    servers: message.authority.filter((record) => record.type === RecordType.NS && record.name === zone),
    glue: addressRecords(message, bailiwick.zone),
    proof: digests.length > 0 ? digests : denialRecords(message, bailiwick.highestZone),
  };
}

/** Every zone has these at its apex. */
function isApexType(type: number): boolean {
  return type === RecordType.NS || type === RecordType.SOA;
}

function lame(reason: string): ClassifiedResponse {
  return { kind: 'lame', reason };
}

/** Classifies a response without an answer as a denial, a referral or lame (RFC 2308, section 2). */
function readEmpty(
  message: Message,
  bailiwick: Bailiwick,
  name: WireName,
  type: number,
  fromCache: boolean,
): ClassifiedResponse {
  const soa = enclosing(message, RecordType.SOA, name, bailiwick.highestZone);
  const step = denial(message, bailiwick, name, soa);
  if (soa !== undefined) return { kind: 'answer', step, nonAuthoritative: fromCache };
  const cut = enclosing(message, RecordType.NS, name, bailiwick.zone)?.name;
  const isDownward = cut !== undefined && cut !== bailiwick.zone && message.rcode === Rcode.NOERROR;
  if (isDownward && !bailiwick.recursive) return referral(message, bailiwick, cut);
  const entitled = (message.flags & (bailiwick.recursive ? Flag.RA | Flag.AA : Flag.AA)) !== 0;
  const namesServers = message.authority.some((record) => record.type === RecordType.NS);
  // Load balancers are often set up with the zone above their own, and put its SOA in their denials.
  const isDenial = entitled && (cut !== undefined || message.authority.some(({ type }) => type === RecordType.SOA));
  if (namesServers && message.rcode === Rcode.NOERROR && !isDenial) {
    const mayBeNoData =
      cut === bailiwick.zone && !bailiwick.recursive && !fromCache && !(name === cut && isApexType(type));
    return mayBeNoData
      ? { kind: 'answer', step, nonAuthoritative: false, isSelfReferral: true }
      : lame('a referral that leads no closer');
  }
  return { kind: 'answer', step, nonAuthoritative: !entitled };
}

export function classifyResponse(
  message: Message,
  bailiwick: Bailiwick,
  name: WireName,
  type: number,
): ClassifiedResponse {
  const { rcode, flags } = message;
  const fromCache = !bailiwick.recursive && (flags & (Flag.AA | Flag.RA)) === Flag.RA;
  const isResult = rcode === Rcode.NOERROR || rcode === Rcode.NXDOMAIN;
  const step = isResult || rcode === Rcode.YXDOMAIN ? readData(message, bailiwick, name, type) : undefined;
  if (step !== undefined) return { kind: 'answer', step, nonAuthoritative: fromCache };
  return isResult ? readEmpty(message, bailiwick, name, type, fromCache) : lame(`rcode ${rcodeNames.format(rcode)}`);
}

/** Whether the response comes from a cache that has no answer but offers recursion. */
export function offersRecursion({ flags, rcode }: Message, response: ClassifiedResponse): boolean {
  if ((flags & (Flag.AA | Flag.RA)) !== Flag.RA || response.kind === 'referral') return false;
  if (response.kind === 'lame') return true;
  return rcode === Rcode.NOERROR && response.step.answer.length + response.step.authority.length === 0;
}

/** The steps that follow an alias in the same response, for as long as `isInBailiwick` accepts their names. */
export function readAliasChain(
  message: Message,
  bailiwick: Bailiwick,
  first: AnswerStep,
  type: number,
  isInBailiwick: (name: WireName) => boolean,
): AnswerStep[] {
  const steps = [first];
  for (let name = aliasTarget(first); name !== undefined; ) {
    if (!isInBailiwick(name) || steps.some((step) => step.name === name)) break;
    const soa = enclosing(message, RecordType.SOA, name, bailiwick.highestZone);
    const step = readData(message, bailiwick, name, type) ?? (soa && denial(message, bailiwick, name, soa));
    if (step === undefined) break;
    name = aliasTarget(step);
    if (name !== undefined && steps.length === MAX_ALIASES_PER_RESPONSE) break;
    steps.push(step);
  }
  return steps.slice(1);
}
