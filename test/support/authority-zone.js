// A zone that answers as RFC 1034 and RFC 4035 say, signed on request. It shares no DNSSEC code with the resolver.
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { RecordType as Type, typeNames } from '#dist/engine/dns/constants.js';
import { compareNames, isSubdomain, labelCount, parentName, parseName, ROOT } from '#dist/engine/dns/name.js';
import { formatRdata, parseRdata } from '#dist/engine/dns/rdata.js';

export const wire = (name) => Buffer.from(name, 'latin1');
export const uint16 = (value) => Buffer.of(value >> 8, value & 0xff);
const uint32 = (value) => Buffer.concat([uint16(value >>> 16), uint16(value & 0xffff)]);

/** Lines of `NAME [TTL] TYPE DATA`, with absolute names. */
export function records(text) {
  return [...text.matchAll(/^\s*(\S+)\s+(?:(\d+)\s+)?(\S+)\s+(.+)$/gm)].map(([, name, ttl = 300, mnemonic, data]) => {
    const type = typeNames.parse(mnemonic);
    return { name: parseName(name), type, ttl: Number(ttl), data: Buffer.from(parseRdata(type, data.trim())) };
  });
}

export function encodeRecord({ name, type, ttl, data, recordClass = 1 }) {
  return Buffer.concat([wire(name), uint16(type), uint16(recordClass), uint32(ttl), uint16(data.length), data]);
}

/** An Ed25519 key. */
export class Key {
  constructor(flags = 257, pair = generateKeyPairSync('ed25519')) {
    this.pair = pair;
    const publicKey = Buffer.from(pair.publicKey.export({ format: 'jwk' }).x, 'base64url');
    this.data = Buffer.concat([uint16(flags), Buffer.of(3, 15), publicKey]);
    const sum = this.data.reduce((total, octet, index) => total + (index % 2 ? octet : octet * 256), 0);
    this.tag = (sum + (sum >> 16)) & 0xffff;
    this.text = formatRdata(Type.DNSKEY, this.data);
  }

  revoked() {
    return new Key(257 | 128, this.pair);
  }

  /** The text of its DS record. */
  digest(zone) {
    return `${this.tag} 15 2 ${createHash('sha256')
      .update(wire(parseName(zone)))
      .update(this.data)
      .digest('hex')}`;
  }

  sign(set, signer, [inception, expiration]) {
    const [{ name, type, ttl }] = set;
    const labels = labelCount(name) - (name.startsWith('\x01*') ? 1 : 0);
    const times = [ttl, expiration, inception].map(uint32);
    const head = Buffer.concat([uint16(type), Buffer.of(15, labels), ...times, uint16(this.tag), wire(signer)]);
    const sorted = set.toSorted((left, right) => Buffer.compare(left.data, right.data));
    const signature = sign(null, Buffer.concat([head, ...sorted.map(encodeRecord)]), this.pair.privateKey);
    return { name, type: Type.RRSIG, ttl, data: Buffer.concat([head, signature]) };
  }
}

function bitmap(types) {
  const bits = Buffer.alloc((Math.max(0, ...types) >> 3) + 1);
  for (const type of types) bits[type >> 3] |= 0x80 >> (type & 7);
  return types.length === 0 ? Buffer.alloc(0) : Buffer.concat([Buffer.of(0, bits.length), bits]);
}

export class Zone {
  /**
   * An SOA is added. With `keys` it is signed by each of `signers` (all keys by default), for `validity`, a pair of
   * times in seconds. `nsec3` is `{ iterations, optOut }`.
   */
  constructor(origin, text, { keys = [], signers = keys, nsec3, validity } = {}) {
    const now = Math.floor(Date.now() / 1000);
    Object.assign(this, { origin: parseName(origin), signers, nsec3, validity: validity ?? [now - 3600, now + 1e8] });
    this.records = records(`${origin} 300 SOA ns.test admin.test 1 1 1 1 60\n${text}`);
    this.records.push(...keys.map(({ data }) => ({ name: this.origin, type: Type.DNSKEY, ttl: 7200, data })));
  }

  respond({ name, type, dnssecOk }) {
    const signed = dnssecOk && this.signers.length > 0;
    const withSignatures = (set) => (signed && set.length > 0 ? [...set, ...this.sign(set)] : set);
    const proof = (...names) => (signed ? this.proofFor(names).flatMap((record) => withSignatures([record])) : []);
    const path = this.pathTo(name);
    for (const above of path) {
      const servers = above === this.origin ? [] : this.at(above, Type.NS);
      if (servers.length > 0 && !(above === name && type === Type.DS)) {
        const digests = signed ? withSignatures(this.at(above, Type.DS)) : [];
        const additional = servers.flatMap(({ data }) =>
          [Type.A, Type.AAAA].flatMap((kind) => this.at(data.toString('latin1'), kind)),
        );
        return {
          authority: [...servers, ...(digests.length > 0 ? digests : proof(above, parentName(above)))],
          additional,
        };
      }
      const redirection = above === name ? [] : this.at(above, Type.DNAME);
      if (redirection.length > 0) return { aa: true, answer: withSignatures(redirection) };
    }
    const encloser = path.findLast((above) => this.exists(above));
    const source = encloser === name ? name : `\x01*${encloser}`;
    const nextCloser = path[path.indexOf(encloser) + 1];
    const found = [type, Type.CNAME].map((kind) => this.at(source, kind)).find((set) => set.length > 0);
    if (found !== undefined) {
      const answer = withSignatures(found).map((record) => ({ ...record, name }));
      const additional = type === Type.NS ? found.flatMap(({ data }) => this.at(data.toString('latin1'), Type.A)) : [];
      return { aa: true, answer, authority: source === name ? [] : proof(nextCloser), additional };
    }
    const names = source === name ? [name, parentName(name)] : [encloser, nextCloser, source];
    const authority = [...withSignatures(this.at(this.origin, Type.SOA)), ...proof(...names)];
    return { aa: true, rcode: this.exists(source) ? 0 : 3, authority };
  }

  sign(set) {
    return this.signers.map((key) => key.sign(set, this.origin, this.validity));
  }

  at(name, type) {
    return this.records.filter((record) => record.name === name && record.type === type);
  }

  exists(name) {
    return this.records.some((record) => isSubdomain(record.name, name));
  }

  /** From the origin down. */
  pathTo(name) {
    return name === this.origin || name === ROOT ? [name] : [...this.pathTo(parentName(name)), name];
  }

  /** The NSEC or NSEC3 records that match or cover the names. */
  proofFor(names) {
    const isCut = (name) => name !== this.origin && this.at(name, Type.NS).length > 0;
    const own = this.records.filter(
      ({ name }) => isSubdomain(name, this.origin) && !this.pathTo(name).slice(0, -1).some(isCut),
    );
    const typesAt = (name) => own.filter((record) => record.name === name).map(({ type }) => type);
    let owners = [...new Set(own.flatMap(({ name }) => (this.nsec3 ? this.pathTo(name) : name)))];
    if (this.nsec3?.optOut) owners = owners.filter((name) => !isCut(name) || typesAt(name).includes(Type.DS));
    const place = (name) => (this.nsec3 ? this.hashedName(name) : name);
    const chain = owners
      .map((name) => ({ name, place: place(name) }))
      .sort((left, right) => compareNames(left.place, right.place));
    const inside = names.filter((name) => isSubdomain(name, this.origin)).map(place);
    const indexes = inside.map((sought) => chain.findLastIndex((link) => compareNames(link.place, sought) <= 0));
    return [...new Set(indexes.map((index) => (index + chain.length) % chain.length))].map((index) => {
      const [link, next] = [chain[index], chain[(index + 1) % chain.length].name];
      if (!this.nsec3) {
        const types = bitmap([...typesAt(link.name), Type.RRSIG, Type.NSEC]);
        return { name: link.name, type: Type.NSEC, ttl: 60, data: Buffer.concat([wire(next), types]) };
      }
      const head = Buffer.concat([
        Buffer.of(1, this.nsec3.optOut ? 1 : 0),
        uint16(this.nsec3.iterations ?? 0),
        Buffer.of(0, 20),
      ]);
      return {
        name: link.place,
        type: Type.NSEC3,
        ttl: 60,
        data: Buffer.concat([head, this.hash(next), bitmap(typesAt(link.name))]),
      };
    });
  }

  hash(name) {
    let digest = wire(name);
    for (let round = 0; round <= (this.nsec3.iterations ?? 0); round++)
      digest = createHash('sha1').update(digest).digest();
    return digest;
  }

  hashedName(name) {
    return `\x20${BigInt(`0x${this.hash(name).toString('hex')}`)
      .toString(32)
      .padStart(32, '0')}${this.origin}`;
  }
}
