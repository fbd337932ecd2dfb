import { asBuffer } from '../../base/octets.js';
import { Kind } from '../../cache/entry.js';
import { Flag, Rcode, RecordType, rcodeNames } from '../../dns/constants.js';
import { type Message, nameInData } from '../../dns/message.js';
import { isSubdomain, labelCount, MAX_NAME_LENGTH, nameToBytes } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { isDenialType } from '../../dnssec/proof.js';
import { coveredType, LABELS_OFFSET } from '../../dnssec/record-set.js';
import { MAX_ALIASES_PER_RESPONSE } from '../common/limits.js';

/** What a response says of one name, with everything that the server had no right or reason to say left out. */
export interface Step {
  readonly name: WireName;
  readonly kind: Kind;
  readonly answer: readonly ResourceRecord[];
  readonly authority: readonly ResourceRecord[];
}

export interface Referral {
  readonly kind: 'referral';
  readonly zone: WireName;
  readonly servers: readonly ResourceRecord[];
  readonly glue: readonly ResourceRecord[];
  /** The DS set or its denial, with signatures. */
  readonly proof: readonly ResourceRecord[];
}

export interface Statement {
  readonly kind: 'statement';
  readonly step: Step;
  /** It looks like the word of a cache, not of an authority, so another server's is worth having. */
  readonly doubtful: boolean;
}

export type Reading = Referral | Statement | { readonly kind: 'unusable'; readonly reason: string };

/** Whom a response came from. */
export interface Speaker {
  readonly zone: WireName;
  /** The highest zone whose SOA and proofs may be believed. A configured domain need not be the apex of its zone. */
  readonly ceiling: WireName;
  readonly recursive: boolean;
}

const NONE: readonly ResourceRecord[] = [];

/** Up to this many, comparing each pair is faster than hashing. */
const FEW_RECORDS = 8;

function isSameRecord(left: ResourceRecord, right: ResourceRecord): boolean {
  if (left === right) return true;
  return left.type === right.type && left.name === right.name && Buffer.compare(left.data, right.data) === 0;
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

function denialRecords({ authority }: Message, ceiling: WireName): readonly ResourceRecord[] {
  if (authority.length === 0) return NONE;
  return withoutDuplicates(
    authority.filter((record) => isDenialType(coveredType(record)) && isSubdomain(record.name, ceiling)),
  );
}

/** Only data made from a wildcard needs a proof. Any other that the response has is about the end of its aliases. */
function wildcardProof(
  message: Message,
  speaker: Speaker,
  answer: readonly ResourceRecord[],
): readonly ResourceRecord[] {
  const isExpanded = answer.some(
    ({ name, type, data }) => type === RecordType.RRSIG && data[LABELS_OFFSET] < labelCount(name),
  );
  return isExpanded ? denialRecords(message, speaker.ceiling) : NONE;
}

/** The CNAME is always made anew, since no signature covers the server's. */
function readRedirection(message: Message, speaker: Speaker, name: WireName, type: number): Step | undefined {
  const dname = message.answer.find(
    (record) =>
      record.type === RecordType.DNAME &&
      record.name !== name &&
      isSubdomain(name, record.name) &&
      isSubdomain(record.name, speaker.ceiling),
  );
  if (dname === undefined) return undefined;
  const answer = setAt(message.answer, dname.name, RecordType.DNAME);
  const authority = wildcardProof(message, speaker, answer);
  const target = name.slice(0, -dname.name.length) + nameInData(dname.data);
  if (target.length > MAX_NAME_LENGTH) return { name, kind: Kind.yxdomain, answer, authority };
  answer.push({ name, type: RecordType.CNAME, ttl: dname.ttl, data: nameToBytes(target) });
  return { name, kind: type === RecordType.CNAME ? Kind.data : Kind.dname, answer, authority };
}

function readData(message: Message, speaker: Speaker, name: WireName, type: number): Step | undefined {
  if (message.answer.length === 0) return undefined;
  const redirection = readRedirection(message, speaker, name, type);
  if (redirection !== undefined) return redirection;
  const data = type === RecordType.ANY ? allSetsAt(message.answer, name) : setAt(message.answer, name, type);
  const answer = data.length > 0 ? data : setAt(message.answer, name, RecordType.CNAME);
  if (answer.length === 0) return undefined;
  const authority = wildcardProof(message, speaker, answer);
  return { name, kind: answer === data ? Kind.data : Kind.cname, answer, authority };
}

function enclosing(message: Message, type: number, name: WireName, ceiling: WireName): ResourceRecord | undefined {
  let deepest: ResourceRecord | undefined;
  for (const record of message.authority) {
    if (record.type !== type || !isSubdomain(name, record.name) || !isSubdomain(record.name, ceiling)) continue;
    if (deepest === undefined || record.name.length > deepest.name.length) deepest = record;
  }
  return deepest;
}

function denial(message: Message, speaker: Speaker, name: WireName, soa: ResourceRecord | undefined): Step {
  const proof = denialRecords(message, speaker.ceiling);
  const authority = soa === undefined ? proof : setAt(message.authority, soa.name, RecordType.SOA).concat(proof);
  return { name, kind: message.rcode === Rcode.NXDOMAIN ? Kind.nxdomain : Kind.nxrrset, answer: NONE, authority };
}

export function addressRecords({ additional }: Message, bailiwick: WireName): ResourceRecord[] {
  return additional.filter(
    ({ name, type }) => (type === RecordType.A || type === RecordType.AAAA) && isSubdomain(name, bailiwick),
  );
}

function referral(message: Message, speaker: Speaker, zone: WireName): Referral {
  const digests = setAt(message.authority, zone, RecordType.DS);
  return {
    kind: 'referral',
    zone,
    servers: message.authority.filter((record) => record.type === RecordType.NS && record.name === zone),
    glue: addressRecords(message, speaker.zone),
    proof: digests.length > 0 ? digests : denialRecords(message, speaker.ceiling),
  };
}

function unusable(reason: string): Reading {
  return { kind: 'unusable', reason };
}

/** Tells a denial from a referral and from a lame server's shrug (RFC 2308, section 2). */
function readEmpty(message: Message, speaker: Speaker, name: WireName, fromCache: boolean): Reading {
  const soa = enclosing(message, RecordType.SOA, name, speaker.ceiling);
  const step = denial(message, speaker, name, soa);
  if (soa !== undefined) return { kind: 'statement', step, doubtful: fromCache };
  const cut = enclosing(message, RecordType.NS, name, speaker.zone)?.name;
  const isDownward = cut !== undefined && cut !== speaker.zone && message.rcode === Rcode.NOERROR;
  if (isDownward && !speaker.recursive) return referral(message, speaker, cut);
  const entitled = (message.flags & (speaker.recursive ? Flag.RA | Flag.AA : Flag.AA)) !== 0;
  const namesServers = message.authority.some((record) => record.type === RecordType.NS);
  // Load balancers are often set up with the zone above their own, and put its SOA in their denials.
  const isDenial = entitled && (cut !== undefined || message.authority.some(({ type }) => type === RecordType.SOA));
  if (namesServers && message.rcode === Rcode.NOERROR && !isDenial) {
    return unusable('a referral that leads no closer');
  }
  return { kind: 'statement', step, doubtful: !entitled };
}

export function readResponse(message: Message, speaker: Speaker, name: WireName, type: number): Reading {
  const { rcode, flags } = message;
  const fromCache = !speaker.recursive && (flags & (Flag.AA | Flag.RA)) === Flag.RA;
  const isResult = rcode === Rcode.NOERROR || rcode === Rcode.NXDOMAIN;
  const step = isResult || rcode === Rcode.YXDOMAIN ? readData(message, speaker, name, type) : undefined;
  if (step !== undefined) return { kind: 'statement', step, doubtful: fromCache };
  return isResult ? readEmpty(message, speaker, name, fromCache) : unusable(`rcode ${rcodeNames.format(rcode)}`);
}

/** A cache that has nothing to say of the question, but offers to find out. */
export function offersRecursion({ flags, rcode }: Message, reading: Reading): boolean {
  if ((flags & (Flag.AA | Flag.RA)) !== Flag.RA || reading.kind === 'referral') return false;
  if (reading.kind === 'unusable') return true;
  return rcode === Rcode.NOERROR && reading.step.answer.length + reading.step.authority.length === 0;
}

export function aliasTarget({ kind, answer }: Pick<Step, 'kind' | 'answer'>): WireName | undefined {
  if (kind !== Kind.cname && kind !== Kind.dname) return undefined;
  const alias = answer.findLast((record) => record.type === RecordType.CNAME);
  return alias && nameInData(alias.data);
}

/** The steps that follow an alias in the same response, for as long as `believes` accepts their names. */
export function readAliasChain(
  message: Message,
  speaker: Speaker,
  first: Step,
  type: number,
  believes: (name: WireName) => boolean,
): Step[] {
  const steps = [first];
  for (let name = aliasTarget(first); name !== undefined; ) {
    if (!believes(name) || steps.some((step) => step.name === name)) break;
    const soa = enclosing(message, RecordType.SOA, name, speaker.ceiling);
    const step = readData(message, speaker, name, type) ?? (soa && denial(message, speaker, name, soa));
    if (step === undefined) break;
    name = aliasTarget(step);
    if (name !== undefined && steps.length === MAX_ALIASES_PER_RESPONSE) break;
    steps.push(step);
  }
  return steps.slice(1);
}
