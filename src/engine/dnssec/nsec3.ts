import { hash as digestOf } from 'node:crypto';
import { asBuffer, PrefixViews } from '../base/octets.js';
import { ExtendedError } from '../dns/constants.js';
import { writeOctets } from '../dns/message-query.js';
import { isSubdomain, labelCount, MAX_NAME_LENGTH, nameSuffix, parentName } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import { type DenialChain, type NonExistence, TypeBitmap } from './denial.js';
import { type Bogus, bogus, type CryptoBudget, type Insecure } from './verdict.js';

/** Above this a proof is not checked, and the answer is insecure (RFC 9276, section 3.2). */
const MAX_NSEC3_ITERATIONS = 150;

const SHA1 = 1;
const HASH_SIZE = 20;
const OPT_OUT = 1;
const HASHED_LABEL_LENGTH = 32;

/** Hashes and the salt have one character for each octet. */
export interface Nsec3Span {
  readonly owner: string;
  readonly next: string;
  readonly optOut: boolean;
  readonly iterations: number;
  readonly salt: string;
  readonly types: TypeBitmap;
}

/** Gives a span that fits. `fits` gets the hash of `name` with that span's parameters. */
export type Nsec3Search = (name: WireName, fits: (span: Nsec3Span, hash: string) => boolean) => Nsec3Span | undefined;

const ownerHash = Buffer.alloc(HASH_SIZE);

/** Reads the base 32 of an owner's first label. */
function hashInOwner(owner: WireName): string | undefined {
  if (owner.charCodeAt(0) !== HASHED_LABEL_LENGTH) return undefined;
  for (let at = 1, bits = 0, held = 0, length = 0; length < HASH_SIZE; at++) {
    const code = owner.charCodeAt(at);
    if (code < 0x30 || (code > 0x39 && code < 0x61) || code > 0x76) return undefined;
    held = (held << 5) | (code <= 0x39 ? code - 0x30 : code - 0x61 + 10);
    bits += 5;
    if (bits < 8) continue;
    bits -= 8;
    ownerHash[length++] = held >> bits;
  }
  return ownerHash.toString('latin1');
}

/** A name and a salt have at most 255 octets each. */
const hashInput = new Uint8Array(2 * MAX_NAME_LENGTH);
const hashInputs = new PrefixViews(hashInput);

/** RFC 5155, section 5. */
export function hashName(name: WireName, { salt, iterations }: Pick<Nsec3Span, 'salt' | 'iterations'>): string {
  let digest = name;
  for (let round = 0; round <= iterations; round++) {
    const length = writeOctets(hashInput, writeOctets(hashInput, 0, digest), salt);
    digest = digestOf('sha1', hashInputs.of(length), 'binary');
  }
  return digest;
}

/** RFC 5155, sections 8.1 and 8.2: unknown hashes and flags make a record void. */
export function parseNsec3(zone: WireName, { name, data }: ResourceRecord): Nsec3Span | undefined {
  const hashAt = 6 + data[4];
  if (data[0] !== SHA1 || data[1] > OPT_OUT || data[hashAt - 1] !== HASH_SIZE) return undefined;
  const isChild = name.length === 1 + HASHED_LABEL_LENGTH + zone.length && isSubdomain(name, zone);
  const owner = isChild && data.length >= hashAt + HASH_SIZE ? hashInOwner(name) : undefined;
  if (owner === undefined) return undefined;
  const bytes = asBuffer(data);
  return {
    owner,
    next: bytes.toString('latin1', hashAt, hashAt + HASH_SIZE),
    optOut: data[1] === OPT_OUT,
    iterations: readUint16(data, 2),
    salt: data[4] === 0 ? '' : bytes.toString('latin1', 5, hashAt - 1),
    types: new TypeBitmap(data, hashAt + HASH_SIZE),
  };
}

export function readNsec3Chain(
  zone: WireName,
  records: readonly ResourceRecord[],
  budget: CryptoBudget,
): DenialChain | Insecure | Bogus {
  const spans = records.map((record) => parseNsec3(zone, record)).filter((span) => span !== undefined);
  if (spans.length === 0) return bogus('no NSEC3 record is usable', ExtendedError.nsecMissing);
  const affordable = spans.filter((span) => span.iterations <= MAX_NSEC3_ITERATIONS);
  if (affordable.length === 0) return { status: 'insecure', extendedError: ExtendedError.unsupportedNsec3Iterations };
  return new Nsec3Chain(zone, searchAmong(affordable, budget));
}

/** Searches the records of one response, and hashes each name once. */
function searchAmong(spans: readonly Nsec3Span[], budget: CryptoBudget): Nsec3Search {
  const hashes: { readonly name: WireName; readonly span: Nsec3Span; readonly hash: string }[] = [];
  let isSpent = false;
  const hashFor = (name: WireName, span: Nsec3Span): string | undefined => {
    if (isSpent) return undefined;
    const known = hashes.findLast(
      (each) => each.name === name && each.span.iterations === span.iterations && each.span.salt === span.salt,
    );
    if (known !== undefined) return known.hash;
    isSpent = !budget.spendOnHash(span.iterations);
    if (isSpent) return undefined;
    const hash = hashName(name, span);
    hashes.push({ name, span, hash });
    return hash;
  };
  return (name, fits) =>
    spans.find((span) => {
      const hash = hashFor(name, span);
      return hash !== undefined && fits(span, hash);
    });
}

/** Denial by NSEC3 (RFC 5155, section 8). */
export class Nsec3Chain implements DenialChain {
  constructor(
    private readonly zone: WireName,
    private readonly search: Nsec3Search,
  ) {}

  typesAt(name: WireName): TypeBitmap | undefined {
    return this.find(name, (span, hash) => span.owner === hash)?.types;
  }

  absenceOf(name: WireName): NonExistence | undefined {
    for (let ancestor = name; ; ancestor = parentName(ancestor)) {
      const types = this.typesAt(ancestor);
      if (types !== undefined)
        return ancestor === name || types.endsZone ? undefined : this.absenceBelow(name, ancestor);
      if (ancestor.length <= this.zone.length) return undefined;
    }
  }

  absenceBelow(name: WireName, closestEncloser: WireName): NonExistence | undefined {
    const nextCloser = nameSuffix(name, labelCount(closestEncloser) + 1);
    const span = this.find(nextCloser, ({ owner, next }, hash) =>
      owner < next ? owner < hash && hash < next : owner < hash || hash < next,
    );
    return span && { closestEncloser, optOut: span.optOut };
  }

  private find(name: WireName, fits: (span: Nsec3Span, hash: string) => boolean): Nsec3Span | undefined {
    return isSubdomain(name, this.zone) ? this.search(name, fits) : undefined;
  }
}
