import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { nameInData } from '../../dns/message.js';
import { childName, formatName, isSubdomain } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { type Chain, NO_TYPES, proveNameError, proveNoData, proveWildcard } from '../../dnssec/denial.js';
import { isDenialType, proveWith } from '../../dnssec/proof.js';
import { coveredType, groupRecords, type RecordSet, SIGNER_OFFSET } from '../../dnssec/record-set.js';
import { type Bogus, bogus, type CryptoBudget, SECURE, type Verdict } from '../../dnssec/verdict.js';
import { type Signer, verifySet } from '../../dnssec/verify.js';
import type { Step } from '../iterator/response.js';

export interface Checked {
  readonly verdict: Verdict;
  /** Without the records that played no part in the verdict. */
  readonly step: Step;
  /** The longest that the signatures let it be kept. */
  readonly ttl: number;
}

export function judged(step: Step, verdict: Verdict): Checked {
  return { verdict, step, ttl: Infinity };
}

export function isDenial({ kind }: Pick<Step, 'kind'>): boolean {
  return kind === Kind.nxdomain || kind === Kind.nxrrset;
}

/** The zones between `top` and `home` that claim to have signed a step, deepest first. */
export function claimedSigners(step: Step, home: WireName, top: WireName): WireName[] {
  const signers: WireName[] = [];
  for (const { name, type, data } of isDenial(step) ? step.authority : step.answer) {
    const signer = type === RecordType.RRSIG ? nameInData(data, SIGNER_OFFSET) : undefined;
    if (signer === undefined || signers.includes(signer)) continue;
    if (isSubdomain(name, signer) && isSubdomain(home, signer) && isSubdomain(signer, top)) signers.push(signer);
  }
  return signers.sort((left, right) => right.length - left.length);
}

/** Checks steps against the keys of one zone. `now` is in seconds. */
export class StepCheck {
  private ttl = Infinity;

  constructor(
    private readonly signer: Signer,
    private readonly now: number,
    private readonly budget: CryptoBudget,
  ) {}

  check(step: Step, type: number): Checked {
    return isDenial(step) ? this.checkDenial(step, type) : this.checkData(step);
  }

  private checkData(step: Step): Checked {
    const sets = groupRecords(step.answer);
    // The CNAME that follows a DNAME is our own work.
    const isRedirection = sets[0].name !== step.name;
    if (isRedirection) sets.length = 1;
    const expansions: { name: WireName; parent: WireName }[] = [];
    for (const set of sets) {
      const result = verifySet(set, this.signer, this.now, this.budget);
      if (result.status === 'bogus') return judged(step, result);
      this.ttl = Math.min(this.ttl, result.ttl);
      if (result.wildcardParent !== undefined) expansions.push({ name: set.name, parent: result.wildcardParent });
    }
    if (expansions.length === 0) return { verdict: SECURE, step: { ...step, authority: [] }, ttl: this.ttl };
    // RFC 4592, section 4.4: what such a DNAME redirects is not defined.
    if (isRedirection) return judged(step, bogus(`the DNAME of ${formatName(sets[0].name)} comes from a wildcard`));
    return this.checkProof(step, (chain) => {
      const verdicts = expansions.map(({ name, parent }) => proveWildcard(chain, name, parent));
      return verdicts.find(({ status }) => status === 'bogus') ?? verdicts[0];
    });
  }

  private checkDenial(step: Step, type: number): Checked {
    let { kind } = step;
    const checked = this.checkProof(step, (chain) => {
      // Old servers say NXDOMAIN of an empty non-terminal, and then prove that it exists.
      if (chain.typesAt(step.name) === NO_TYPES) kind = Kind.nxrrset;
      return kind === Kind.nxdomain ? proveNameError(chain, step.name) : proveNoData(chain, step.name, type);
    });
    return { ...checked, step: { ...checked.step, kind } };
  }

  private checkProof(step: Step, prove: (chain: Chain) => Verdict): Checked {
    const { zone } = this.signer;
    const sets = groupRecords(step.authority).filter(
      (set) => !isDenialType(set.type) || set.signatures.some(({ signer }) => signer === zone),
    );
    const proof = this.verifyAll(sets);
    if (!Array.isArray(proof)) return judged(step, proof);
    const authority = step.authority.filter((record) =>
      sets.some((set) => set.type === coveredType(record) && set.name === record.name),
    );
    return { verdict: proveWith(zone, proof, this.budget, prove), step: { ...step, authority }, ttl: this.ttl };
  }

  private verifyAll(sets: readonly RecordSet[]): ResourceRecord[] | Bogus {
    const records: ResourceRecord[] = [];
    for (const set of sets) {
      const result = verifySet(set, this.signer, this.now, this.budget);
      if (result.status === 'bogus') return result;
      this.ttl = Math.min(this.ttl, result.ttl);
      // A wildcard's NSEC can be replayed under any owner, and speaks only for the wildcard.
      const name = result.wildcardParent && childName('*', result.wildcardParent);
      for (const record of set.records) records.push(name === undefined ? record : { ...record, name });
    }
    return records;
  }
}
