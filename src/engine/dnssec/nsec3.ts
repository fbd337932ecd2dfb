import { createHash } from 'node:crypto';
import { ExtendedError } from '../dns/constants.js';
import { isSubdomain, labelCount, nameSuffix, parentName } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import { type Absence, type Chain, TypeBitmap } from './denial.js';
import { type Bogus, bogus, type CryptoBudget, type Insecure } from './verdict.js';

/** Above this a proof is not checked, and the answer is insecure (RFC 9276, section 3.2). */
export const MAX_NSEC3_ITERATIONS = 150;

const SHA1 = 1;
const HASH_SIZE = 20;
const OPT_OUT = 1;
const BASE32_HEX = '0123456789abcdefghijklmnopqrstuv';

/** Hashes are in base 32, which sorts as they do. */
interface Span {
  readonly owner: string;
  readonly next: string;
  readonly optOut: boolean;
  readonly iterations: number;
  readonly salt: Uint8Array;
  readonly types: TypeBitmap;
}

function base32(bytes: Uint8Array): string {
  let text = '';
  for (let bit = 0; bit < bytes.length * 8; bit += 5) {
    text += BASE32_HEX[(readUint16(bytes, bit >> 3) >> (11 - (bit & 7))) & 31];
  }
  return text;
}

export function hashName(name: WireName, salt: Uint8Array, iterations: number): string {
  let digest = createHash('sha1').update(name, 'latin1').update(salt).digest();
  for (let round = 0; round < iterations; round++) digest = createHash('sha1').update(digest).update(salt).digest();
  return base32(digest);
}

/** RFC 5155, sections 8.1 and 8.2: unknown hashes and flags make a record void. */
function parseSpan(zone: WireName, { name, data }: ResourceRecord): Span[] {
  const hashAt = 6 + data[4];
  if (data[0] !== SHA1 || data[1] > OPT_OUT || data[hashAt - 1] !== HASH_SIZE) return [];
  if (data.length < hashAt + HASH_SIZE || name.charCodeAt(0) !== 32 || parentName(name) !== zone) return [];
  return [
    {
      owner: name.slice(1, 33),
      next: base32(data.subarray(hashAt, hashAt + HASH_SIZE)),
      optOut: data[1] === OPT_OUT,
      iterations: readUint16(data, 2),
      salt: data.subarray(5, hashAt - 1),
      types: new TypeBitmap(data.subarray(hashAt + HASH_SIZE)),
    },
  ];
}

export function readNsec3Chain(
  zone: WireName,
  records: readonly ResourceRecord[],
  budget: CryptoBudget,
): Chain | Insecure | Bogus {
  const spans = records.flatMap((record) => parseSpan(zone, record));
  if (spans.length === 0) return bogus('no NSEC3 record is usable', ExtendedError.nsecMissing);
  const affordable = spans.filter((span) => span.iterations <= MAX_NSEC3_ITERATIONS);
  if (affordable.length === 0) return { status: 'insecure', extendedError: ExtendedError.unsupportedNsec3Iterations };
  return new Nsec3Chain(zone, affordable, budget);
}

/** Denial by NSEC3 (RFC 5155, section 8). */
class Nsec3Chain implements Chain {
  private readonly hashes = new Map<string, string>();

  constructor(
    private readonly zone: WireName,
    private readonly spans: readonly Span[],
    private readonly budget: CryptoBudget,
  ) {}

  typesAt(name: WireName): TypeBitmap | undefined {
    return this.find(name, (span, hash) => span.owner === hash)?.types;
  }

  absenceOf(name: WireName): Absence | undefined {
    for (let ancestor = name; ; ancestor = parentName(ancestor)) {
      const types = this.typesAt(ancestor);
      if (types !== undefined)
        return ancestor === name || types.endsZone ? undefined : this.absenceBelow(name, ancestor);
      if (ancestor.length <= this.zone.length) return undefined;
    }
  }

  absenceBelow(name: WireName, closestEncloser: WireName): Absence | undefined {
    const nextCloser = nameSuffix(name, labelCount(closestEncloser) + 1);
    const span = this.find(nextCloser, ({ owner, next }, hash) =>
      owner < next ? owner < hash && hash < next : owner < hash || hash < next,
    );
    return span && { closestEncloser, optOut: span.optOut };
  }

  private find(name: WireName, fits: (span: Span, hash: string) => boolean): Span | undefined {
    if (!isSubdomain(name, this.zone)) return undefined;
    return this.spans.find((span) => {
      const key = `${name}${span.iterations}/${span.salt}`;
      let hash = this.hashes.get(key);
      if (hash === undefined) {
        if (!this.budget.spendOnHash(span.iterations)) return false;
        hash = hashName(name, span.salt, span.iterations);
        this.hashes.set(key, hash);
      }
      return fits(span, hash);
    });
  }
}
