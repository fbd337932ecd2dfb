import { RecordType } from '../../dns/constants.js';
import { parentName, ROOT } from '../../dns/name.js';
import { readUint32 } from '../../dns/rdata-layout.js';
import type { WireName } from '../../dns/record.js';
import { BoundedMap } from '../common/bounded-map.js';
import type { Delegation, NameServer } from './delegation.js';
import { Space } from './key.js';
import type { ResolverCache, WriteSource } from './resolver-cache.js';

/** The cache holds every delegation as bytes. This many are also kept as objects. */
const DECODED_DELEGATIONS = 4096;

/** A value is its expiry, and then the delegation; a name that is known not to be a zone cut has the expiry alone. */
const EXPIRY_SIZE = 4;

/** Every field is a string of octets behind a 16-bit length, or a 32-bit number. */
class Packer {
  text = '';

  number(value: number): this {
    this.text += String.fromCharCode(value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff);
    return this;
  }

  octets(value: string): this {
    this.text += String.fromCharCode(value.length >> 8, value.length & 0xff) + value;
    return this;
  }
}

class Unpacker {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  number(): number {
    this.at += 4;
    return this.bytes.readUInt32BE(this.at - 4);
  }

  data(): Buffer {
    const start = this.at + 2;
    this.at = start + this.bytes.readUInt16BE(this.at);
    return this.bytes.subarray(start, this.at);
  }

  octets(): string {
    return this.data().toString('latin1');
  }

  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.number() }, read);
  }
}

function encode({ expires, parent, servers, proof }: Delegation): Buffer {
  const packer = new Packer()
    .number(expires)
    .octets(parent?.zone ?? '')
    .octets(parent?.server ?? '');
  packer.number(servers.length);
  for (const { name, reserve, glue } of servers) {
    packer.octets(name).number(Number(reserve)).number(glue.length);
    for (const key of glue) packer.octets(key);
  }
  packer.number(proof?.expires ?? 0).number(proof?.records.length ?? 0);
  for (const { name, type, ttl, data } of proof?.records ?? []) {
    packer.octets(name).number(type).number(ttl).octets(Buffer.from(data).toString('latin1'));
  }
  return Buffer.from(packer.text, 'latin1');
}

function decode(zone: WireName, bytes: Buffer): Delegation {
  const from = new Unpacker(bytes);
  const expires = from.number();
  const parent = { zone: from.octets(), server: from.octets() };
  const servers = from.list(
    (): NameServer => ({ name: from.octets(), reserve: from.number() === 1, glue: from.list(() => from.octets()) }),
  );
  const proof = {
    expires: from.number(),
    records: from.list(() => ({ name: from.octets(), type: from.number(), ttl: from.number(), data: from.data() })),
  };
  return { zone, source: 'referral', servers, expires, parent: parent.zone === '' ? undefined : parent, proof };
}

export interface Closest {
  readonly delegation: Delegation | undefined;
  /** The longest name on the way that is known to lie in the same zone. */
  readonly inside: WireName | undefined;
}

/** The zone cuts learnt from referrals. Only the parent's NS set and TTL count, so a revoked domain expires. */
export class DelegationStore {
  private readonly decoded = new BoundedMap<Delegation>(DECODED_DELEGATIONS);

  constructor(private readonly cache: ResolverCache) {}

  get(zone: WireName, now: number): Delegation | undefined {
    const found = this.lookUp(zone, now);
    return found === 'inside' ? undefined : found;
  }

  /** Whether the name is known not to be a zone cut. */
  isInside(name: WireName, now: number): boolean {
    return this.lookUp(name, now) === 'inside';
  }

  /** Looks no higher than just below `stub`, when there is one. */
  closest(name: WireName, stub: Delegation | undefined, now: number): Closest {
    let inside: WireName | undefined;
    for (let zone = name; zone !== stub?.zone; zone = parentName(zone)) {
      const found = this.lookUp(zone, now);
      if (found === 'inside') inside ??= zone;
      else if (found !== undefined || zone === ROOT) return { delegation: found, inside };
    }
    return { delegation: stub, inside };
  }

  /** Returns the copy that `get` and `closest` will give. */
  put(source: WriteSource, delegation: Delegation): Delegation {
    if (source.obsolete) return delegation;
    const bytes = encode(delegation);
    // The records of a proof are views of a whole response, which a decoded copy does not hold on to.
    const isNew = this.decoded.get(delegation.zone) !== delegation;
    const kept = isNew && delegation.proof !== undefined ? decode(delegation.zone, bytes) : delegation;
    this.decoded.set(delegation.zone, kept);
    this.cache.put(source, Space.delegation, delegation.zone, RecordType.NS, bytes, delegation.expires);
    return kept;
  }

  /** Records that a name is not a zone cut, which saves a minimised query next time. */
  putInside(source: WriteSource, name: WireName, expires: number): void {
    if (source.obsolete) return;
    this.decoded.delete(name);
    this.cache.put(
      source,
      Space.delegation,
      name,
      RecordType.NS,
      Buffer.from(new Packer().number(expires).text, 'latin1'),
      expires,
    );
  }

  /** Call this after entries were removed from the cache. */
  forgetDecoded(): void {
    this.decoded.clear();
  }

  private lookUp(zone: WireName, now: number): Delegation | 'inside' | undefined {
    const known = this.decoded.get(zone);
    if (known !== undefined && known.expires > now) return known;
    const bytes = this.cache.get(Space.delegation, zone, RecordType.NS);
    if (bytes === undefined || readUint32(bytes, 0) <= now) return undefined;
    if (bytes.length === EXPIRY_SIZE) return 'inside';
    const delegation = decode(zone, bytes);
    this.decoded.set(zone, delegation);
    return delegation;
  }
}
