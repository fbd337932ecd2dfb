import { nameInData } from '../dns/message.js';
import { compareNames, isSubdomain, parentName } from '../dns/name.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import { type DenialChain, NO_TYPES, type NonExistence, TypeBitmap } from './denial.js';

export interface NsecSpan {
  readonly owner: WireName;
  readonly next: WireName;
  readonly types: TypeBitmap;
}

/** Gives a span that fits. Only the span whose owner is `name`, or the last before it, can. */
export type NsecSearch = (name: WireName, fits: (span: NsecSpan) => boolean) => NsecSpan | undefined;

export function parseNsec({ name, data }: ResourceRecord): NsecSpan {
  const next = nameInData(data);
  return { owner: name, next, types: new TypeBitmap(data.subarray(next.length)) };
}

function commonAncestor(name: WireName, other: WireName): WireName {
  let ancestor = name;
  while (!isSubdomain(other, ancestor)) ancestor = parentName(ancestor);
  return ancestor;
}

/** Denial by NSEC (RFC 4035, section 5.4). */
export class NsecChain implements DenialChain {
  constructor(
    private readonly zone: WireName,
    private readonly search: NsecSearch,
  ) {}

  typesAt(name: WireName): TypeBitmap | undefined {
    const match = this.search(name, (span) => span.owner === name);
    if (match !== undefined) return match.types;
    const span = this.covering(name);
    return span !== undefined && isSubdomain(span.next, name) ? NO_TYPES : undefined;
  }

  absenceOf(name: WireName): NonExistence | undefined {
    const span = this.covering(name);
    if (span === undefined || this.typesAt(name) !== undefined) return undefined;
    const [before, after] = [commonAncestor(name, span.owner), commonAncestor(name, span.next)];
    return { closestEncloser: before.length > after.length ? before : after, optOut: false };
  }

  absenceBelow(name: WireName, closestEncloser: WireName): NonExistence | undefined {
    const absence = this.absenceOf(name);
    return absence?.closestEncloser === closestEncloser ? absence : undefined;
  }

  private covering(name: WireName): NsecSpan | undefined {
    if (!isSubdomain(name, this.zone)) return undefined;
    return this.search(name, ({ owner, next, types }) => {
      if (compareNames(owner, name) >= 0 || (types.endsZone && isSubdomain(name, owner))) return false;
      // The last record of a zone points back at its apex.
      return compareNames(name, next) < 0 || (compareNames(next, owner) <= 0 && isSubdomain(name, next));
    });
  }
}
