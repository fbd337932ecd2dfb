import { RecordType } from '../../dns/constants.js';
import { childName, isSubdomain, ROOT } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { DenialChain } from '../../dnssec/denial.js';
import type { NsecSpan } from '../../dnssec/nsec.js';
import { NsecChain, parseNsec } from '../../dnssec/nsec.js';
import type { Nsec3Span } from '../../dnssec/nsec3.js';
import { hashName, Nsec3Chain, parseNsec3 } from '../../dnssec/nsec3.js';
import { random16 } from '../common/random.js';

/** A record set with its signatures, copied out of its response. */
export interface SignedSet {
  readonly records: readonly ResourceRecord[];
  /** Seconds since the epoch. */
  readonly expires: number;
  /** An estimate of the memory that it takes. */
  readonly bytes: number;
}

interface Link<Span> extends SignedSet {
  /** The owner, in a form that sorts in the order of the chain. */
  readonly key: string;
  readonly span: Span;
}

function linkOf<Span>({ records, expires, bytes }: SignedSet, key: string, span: Span): Link<Span> {
  return { records, expires, bytes, key, span };
}

/** What the objects around one record take, beyond its name and data. */
const RECORD_OVERHEAD = 300;

export function copySet(records: readonly ResourceRecord[], expires: number): SignedSet {
  // One allocation outside Node's buffer pool, where a few live bytes would keep a whole block.
  const memory = Buffer.allocUnsafeSlow(records.reduce((size, { data }) => size + data.length, 0));
  let at = 0;
  const copies = records.map(({ name, type, ttl, data }) => {
    memory.set(data, at);
    at += data.length;
    return { name, type, ttl, data: memory.subarray(at - data.length, at) };
  });
  return { records: copies, expires, bytes: at + records.length * (RECORD_OVERHEAD + records[0].name.length) };
}

/** Sorts as text in the canonical order of names (RFC 4034, section 6.1). */
function canonicalKey(name: WireName): string {
  let key = '';
  for (let at = 0; at < name.length - 1; at += name.charCodeAt(at) + 1) {
    const label = name.slice(at + 1, at + 1 + name.charCodeAt(at));
    // The end of a label must sort before every octet, including zero.
    key = `${label.includes('\0') ? label.replaceAll('\0', '\0\x01') : label}\0\0${key}`;
  }
  return key;
}

/** The known parts of an NSEC or NSEC3 chain, in order. */
class SortedLinks<Span> {
  bytes = 0;
  private links: Link<Span>[] = [];

  /** The link at `key` or the last one before it. Before the first link comes the last, as the chain is a ring. */
  atOrBefore(key: string): Link<Span> | undefined {
    return this.links.at(this.countUpTo(key) - 1);
  }

  /** Also drops the links that the new one says are gone: those after its owner and before `nextKey`. */
  insert(link: Link<Span>, nextKey: string): void {
    const { links } = this;
    let start = this.countUpTo(link.key);
    if (links[start - 1]?.key === link.key) start--;
    let end = nextKey > link.key ? this.countUpTo(nextKey) : links.length;
    if (end > start && nextKey > link.key && links[end - 1].key === nextKey) end--;
    for (const gone of links.splice(start, end - start, link)) this.bytes -= gone.bytes;
    this.bytes += link.bytes;
  }

  /** Drops the expired links, and one in four of the others. */
  thin(now: number): void {
    const dropped = random16() & 3;
    this.links = this.links.filter(({ expires }, index) => expires > now && (index & 3) !== dropped);
    this.bytes = this.links.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  private countUpTo(key: string): number {
    let [low, high] = [0, this.links.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.links[middle].key <= key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Longer chains of hashes make each lookup in the zone costly, also of names that exist. RFC 9276 asks for 0. */
const MAX_ITERATIONS = 50;
const MAX_WILDCARDS = 64;
/** Hashes that differ only after this many octets were made up for one response. */
const SAME_HASH_PREFIX = 18;

/** The validated records of one zone from which answers can be synthesized (RFC 8198). */
export class ZoneProofs {
  soa: SignedSet | undefined;
  /** The address of the server that last gave a proof. */
  origin: Uint8Array | undefined;
  private nsec = new SortedLinks<NsecSpan>();
  private nsec3 = new SortedLinks<Nsec3Span>();
  private parameters: Pick<Nsec3Span, 'salt' | 'iterations'> | undefined;
  /** The hashes of the apex and of its wildcard, which nearly every proof needs. */
  private readonly apexHashes = new Map<WireName, string>();
  /** By the wildcard's parent, followed by the type. */
  private readonly wildcards = new Map<string, SignedSet>();
  private wildcardBytes = 0;

  private readonly apexWildcard: WireName;

  constructor(readonly zone: WireName) {
    this.apexWildcard = childName('*', zone);
  }

  get bytes(): number {
    return RECORD_OVERHEAD + this.nsec.bytes + this.nsec3.bytes + this.wildcardBytes + (this.soa?.bytes ?? 0);
  }

  get hasLinks(): boolean {
    return this.nsec.bytes + this.nsec3.bytes > 0;
  }

  /**
   * Takes an NSEC or NSEC3 record followed by its signatures. It ignores opt-out spans, which prove nothing, and the
   * spans of online signers, which cover one name and often list the wrong types.
   */
  addLink(records: readonly ResourceRecord[], expires: number, now: number): void {
    const [record] = records;
    if (record.type === RecordType.NSEC) {
      const { owner, next } = parseNsec(record);
      const endsInZero = next !== ROOT && next[next.charCodeAt(0)] === '\0';
      if (endsInZero || !isSubdomain(next, this.zone)) return;
      const key = canonicalKey(owner);
      if (isFresh(this.nsec.atOrBefore(key), key, record, expires, now)) return;
      const set = copySet(records, expires);
      this.nsec.insert(linkOf(set, key, parseNsec(set.records[0])), canonicalKey(next));
      return;
    }
    const span = parseNsec3(this.zone, record);
    if (span === undefined || span.optOut || span.iterations > MAX_ITERATIONS) return;
    if (span.owner !== span.next && span.next.startsWith(span.owner.slice(0, SAME_HASH_PREFIX))) return;
    if (this.parameters?.salt !== span.salt || this.parameters.iterations !== span.iterations) {
      this.parameters = { salt: span.salt, iterations: span.iterations };
      this.nsec3 = new SortedLinks();
      this.apexHashes.clear();
    }
    if (isFresh(this.nsec3.atOrBefore(span.owner), span.owner, record, expires, now)) return;
    const set = copySet(records, expires);
    this.nsec3.insert(linkOf(set, span.owner, parseNsec3(this.zone, set.records[0]) ?? span), span.next);
  }

  addWildcard(parent: WireName, records: readonly ResourceRecord[], expires: number): void {
    const key = parent + records[0].type;
    const old = this.wildcards.get(key);
    if (old === undefined && this.wildcards.size === MAX_WILDCARDS) return;
    const set = copySet(records, expires);
    this.wildcardBytes += set.bytes - (old?.bytes ?? 0);
    this.wildcards.set(key, set);
  }

  wildcard(parent: WireName, type: number, now: number): SignedSet | undefined {
    const set = this.wildcards.size === 0 ? undefined : this.wildcards.get(parent + type);
    return set !== undefined && set.expires > now ? set : undefined;
  }

  thin(now: number): void {
    this.nsec.thin(now);
    this.nsec3.thin(now);
  }

  /** A chain for proofs about one name. It adds each link that a proof uses to `used`. */
  chain(now: number, used: SignedSet[]): DenialChain {
    const take = <Span>(link: Link<Span> | undefined, fits: (span: Span) => boolean): Span | undefined => {
      if (link === undefined || link.expires <= now || !fits(link.span)) return undefined;
      if (!used.includes(link)) used.push(link);
      return link.span;
    };
    const { parameters } = this;
    if (parameters === undefined || this.nsec.bytes > this.nsec3.bytes)
      return new NsecChain(this.zone, (name, fits) => take(this.nsec.atOrBefore(canonicalKey(name)), fits));
    const hashes = new Map<WireName, string>();
    return new Nsec3Chain(this.zone, (name, fits) => {
      const known = name === this.zone || name === this.apexWildcard ? this.apexHashes : hashes;
      const hash = known.get(name) ?? hashName(name, parameters);
      known.set(name, hash);
      return take(this.nsec3.atOrBefore(hash), (span) => fits(span, hash));
    });
  }
}

/** Whether `link` is that record already, with more than half of the life that a new copy would have. */
function isFresh(
  link: Link<unknown> | undefined,
  key: string,
  record: ResourceRecord,
  expires: number,
  now: number,
): boolean {
  return (
    link?.key === key &&
    2 * (link.expires - now) > expires - now &&
    Buffer.compare(link.records[0].data, record.data) === 0
  );
}
