import { ExtendedError, RecordType } from '../dns/constants.js';
import { childName, formatName, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { type Bogus, bogus, INSECURE, SECURE, type Verdict } from './verdict.js';

/** The types that exist at a name, as NSEC and NSEC3 records list them. */
export class TypeBitmap {
  constructor(
    private readonly bytes: Uint8Array,
    private readonly start = 0,
  ) {}

  has(type: number): boolean {
    const bytes = this.bytes;
    const index = (type & 0xff) >> 3;
    for (let at = this.start; at + 2 <= bytes.length; at += 2 + bytes[at + 1]) {
      if (bytes[at] === type >> 8) return index < bytes[at + 1] && (bytes[at + 2 + index] & (0x80 >> (type & 7))) !== 0;
    }
    return false;
  }

  /** The parent's side of a zone cut. */
  get isDelegation(): boolean {
    return this.has(RecordType.NS) && !this.has(RecordType.SOA);
  }

  /** The zone is not authoritative for names below this one (RFC 6840, section 4.1). */
  get endsZone(): boolean {
    return this.isDelegation || this.has(RecordType.DNAME);
  }
}

export const NO_TYPES = new TypeBitmap(new Uint8Array(0));

/** Proof that a name is absent, and of its longest ancestor that is present. */
export interface NonExistence {
  readonly closestEncloser: WireName;
  /** The span may hide unsigned delegations, so the proof is insecure. */
  readonly optOut: boolean;
}

/** What the verified NSEC or NSEC3 records of one response tell about names in their zone. */
export interface DenialChain {
  /** Nothing unless the name is shown to exist. */
  typesAt(name: WireName): TypeBitmap | undefined;
  absenceOf(name: WireName): NonExistence | undefined;
  /** As `absenceOf`, when the closest encloser is known already. */
  absenceBelow(name: WireName, closestEncloser: WireName): NonExistence | undefined;
}

function unproven(what: string, name: WireName): Bogus {
  return bogus(`nothing proves ${what} ${formatName(name)}`, ExtendedError.nsecMissing);
}

function lacksType(types: TypeBitmap, name: WireName, type: number): boolean {
  if (types.has(type) || types.has(RecordType.CNAME)) return false;
  // Only the parent zone can deny DS, and only the child zone can deny other types.
  return type === RecordType.DS ? name === ROOT || !types.has(RecordType.SOA) : !types.isDelegation;
}

export function proveNameError(chain: DenialChain, name: WireName): Verdict {
  const absence = chain.absenceOf(name);
  if (absence === undefined) return unproven('the absence of', name);
  const wildcard = childName('*', absence.closestEncloser);
  if (chain.absenceBelow(wildcard, absence.closestEncloser) === undefined) return unproven('the absence of', wildcard);
  return absence.optOut ? INSECURE : SECURE;
}

export function proveNoData(chain: DenialChain, name: WireName, type: number): Verdict {
  const fault = (): Bogus => unproven('the absence of that type at', name);
  const types = chain.typesAt(name);
  if (types !== undefined) return lacksType(types, name, type) ? SECURE : fault();
  const absence = chain.absenceOf(name);
  if (absence === undefined) return fault();
  const wildcardTypes = chain.typesAt(childName('*', absence.closestEncloser));
  if (wildcardTypes !== undefined && !lacksType(wildcardTypes, name, type)) return fault();
  // Opt-out may also hide the empty non-terminals above unsigned delegations (RFC 5155, erratum 3441).
  if (absence.optOut) return INSECURE;
  return wildcardTypes === undefined ? fault() : SECURE;
}

/** An answer made from a wildcard holds only if no closer name exists. */
export function proveWildcard(chain: DenialChain, name: WireName, wildcardParent: WireName): Verdict {
  const absence = chain.absenceBelow(name, wildcardParent);
  if (absence === undefined) return unproven('that a wildcard applies to', name);
  return absence.optOut ? INSECURE : SECURE;
}
