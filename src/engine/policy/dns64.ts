import { copyBytes } from '../base/octets.js';
import { ENTRY, Kind } from '../cache/entry.js';
import { type AclElement, aclAllows, parseAclElement } from '../dns/address.js';
import { RecordType } from '../dns/constants.js';
import { nameToBytes, parseName } from '../dns/name.js';
import { answerCount, authorityCount, nextRecord, recordAddress, remainingTtl, sameBytes } from '../request/entries.js';
import { lookUp } from '../request/look-up.js';
import { NO_ENTRY, type Query } from '../request/query.js';
import type { Dns64Config } from '../schema/objects/dns64.js';
import { Nat64Prefix } from './nat64-prefix.js';
import { Flow } from './policy.js';
import { withoutRebinding } from './rebinding.js';

/** The cap on a TTL when no SOA gives one (RFC 6147, section 5.1.7). */
const DEFAULT_TTL = 600;
/** More AAAA records than this cannot fit a response. */
const MAX_SYNTHESIZED = 4096;
/** No IPv6 client can use a mapped address (RFC 6147, section 5.1.4). */
const MAPPED_ADDRESSES = parseAclElement('::ffff:0:0/96');

const IP6_ARPA = nameToBytes(parseName('ip6.arpa'));
const IN_ADDR_ARPA = nameToBytes(parseName('in-addr.arpa'));
const NIBBLE_BYTES = 64;
const DIGIT_ZERO = 0x30;
const LETTER_A = 0x61;

const asked = new Uint8Array(16);
const reverseName = new Uint8Array(16 + IN_ADDR_ARPA.length);

function nibbleOf(character: number): number {
  if (character >= DIGIT_ZERO && character <= DIGIT_ZERO + 9) return character - DIGIT_ZERO;
  return character >= LETTER_A && character <= LETTER_A + 5 ? character - LETTER_A + 10 : -1;
}

/** Reads a whole name under ip6.arpa into `asked`. */
function readReverseName(name: Uint8Array, length: number): boolean {
  if (length !== NIBBLE_BYTES + IP6_ARPA.length) return false;
  for (let at = 0; at < NIBBLE_BYTES; at += 4) {
    const low = nibbleOf(name[at + 1]);
    const high = nibbleOf(name[at + 3]);
    if (name[at] !== 1 || name[at + 2] !== 1 || low < 0 || high < 0) return false;
    asked[15 - (at >> 2)] = (high << 4) | low;
  }
  return sameBytes(name, NIBBLE_BYTES, IP6_ARPA, 0, IP6_ARPA.length);
}

/** Writes the name of `embedded` under in-addr.arpa to `reverseName`, and returns its length. */
function writeReverseName(embedded: Uint8Array): number {
  let at = 0;
  for (let index = 15; index >= 12; index--) {
    const digits = embedded[index] >= 100 ? 3 : embedded[index] >= 10 ? 2 : 1;
    reverseName[at] = digits;
    for (let place = digits, rest = embedded[index]; place > 0; place--, rest = (rest / 10) | 0) {
      reverseName[at + place] = DIGIT_ZERO + (rest % 10);
    }
    at += 1 + digits;
  }
  return copyBytes(IN_ADDR_ARPA, 0, IN_ADDR_ARPA.length, reverseName, at);
}

/** One mapping of IPv4 into IPv6 (RFC 6147). */
export class Dns64 {
  readonly prefix: Nat64Prefix;
  /** The prefix and the suffix, with zeros where the IPv4 address goes. */
  private readonly template: Uint8Array;
  private readonly mapped: readonly AclElement[] | undefined;
  private readonly exclude: readonly AclElement[];

  constructor({ prefix, suffix, mapped, exclude }: Dns64Config) {
    this.prefix = new Nat64Prefix(prefix);
    this.template = prefix.address.map((octet, index) => octet | (suffix?.[index] ?? 0));
    this.mapped = mapped;
    this.exclude = [...(exclude ?? []), MAPPED_ADDRESSES];
  }

  forward(query: Query): Flow {
    // A client that validates for itself must see the zone's own data (RFC 6147, section 5.5).
    if (query.queryType !== RecordType.AAAA || (query.checkingDisabled && query.dnssecOk)) return Flow.next;
    const { step } = query;
    const result = query.resultOf(step.entry);
    const { bytes, view } = query.workspace;
    if (result === Kind.nxrrset) {
      const hasSoa = authorityCount(bytes, step.entry) > 0;
      return this.synthesize(query, hasSoa ? remainingTtl(view, step.entry, query.nowSeconds) : DEFAULT_TTL);
    }
    if (result !== Kind.data || !this.removeExcluded(query)) return Flow.next;
    if (answerCount(bytes, step.entry) > 0) return Flow.decided;
    bytes[step.entry + ENTRY.kind] = Kind.nxrrset;
    return this.synthesize(query, DEFAULT_TTL) === Flow.stop ? Flow.stop : Flow.decided;
  }

  reverse(query: Query): Flow {
    const { step, workspace } = query;
    if (query.queryType !== RecordType.PTR || !readReverseName(step.name, step.nameLength)) return Flow.next;
    const embedded = this.prefix.extract(asked);
    if (embedded === undefined || !this.maps(embedded)) return Flow.next;
    const length = writeReverseName(embedded);
    step.entry = workspace.begin(Kind.cname, DEFAULT_TTL);
    copyBytes(reverseName, 0, length, workspace.bytes, workspace.addAnswer(step.entry, RecordType.CNAME, length));
    query.synthesized = true;
    return Flow.decided;
  }

  private maps(address: Uint8Array): boolean {
    return this.mapped === undefined || aclAllows(this.mapped, address);
  }

  /** Removes excluded addresses and, if there were any, the signatures. Returns whether there were any. */
  private removeExcluded(query: Query): boolean {
    const { step, workspace } = query;
    const { bytes } = workspace;
    const entry = workspace.beginLike(step.entry, false);
    let removed = false;
    let record = step.entry + ENTRY.records;
    for (let left = answerCount(bytes, step.entry); left > 0; left--, record = nextRecord(bytes, record)) {
      const address = recordAddress(bytes, record);
      if (address === undefined) continue;
      if (aclAllows(this.exclude, address)) removed = true;
      else workspace.copyAnswer(entry, record);
    }
    if (removed) step.entry = entry;
    else workspace.used = entry;
    return removed;
  }

  /** The A records come from where the step's own answer did, so a name that a policy redirects stays redirected. */
  private synthesize(query: Query, maxTtl: number): Flow {
    const { step, workspace } = query;
    const { bytes } = workspace;
    const source =
      step.provider?.provide(query, RecordType.A) ??
      withoutRebinding(query, lookUp(query, undefined, step, RecordType.A));
    if (source === NO_ENTRY) return Flow.stop;
    if (query.resultOf(source) === Kind.failure) {
      step.entry = source;
      return Flow.decided;
    }
    const entry = workspace.begin(Kind.data, Math.min(maxTtl, remainingTtl(workspace.view, source, query.nowSeconds)));
    copyBytes(bytes, source + ENTRY.scope, source + ENTRY.answerCount, bytes, entry + ENTRY.scope);
    let record = source + ENTRY.records;
    for (let left = answerCount(bytes, source); left > 0 && answerCount(bytes, entry) < MAX_SYNTHESIZED; left--) {
      const address = recordAddress(bytes, record);
      if (address !== undefined && this.maps(address))
        this.embed(address, bytes, workspace.addAnswer(entry, RecordType.AAAA, 16));
      record = nextRecord(bytes, record);
    }
    if (answerCount(bytes, entry) === 0) {
      workspace.used = entry;
      return Flow.next;
    }
    step.entry = entry;
    query.madeDns64 = true;
    return Flow.decided;
  }

  private embed(address: Uint8Array, bytes: Uint8Array, at: number): void {
    copyBytes(this.template, 0, 16, bytes, at);
    for (let index = 0; index < 4; index++) bytes[at + this.prefix.positions[index]] = address[12 + index];
  }
}
