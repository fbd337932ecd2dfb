import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { nameInData } from '../../dns/message.js';
import { childName, formatName, isSubdomain } from '../../dns/name.js';
import { SIGNER_OFFSET } from '../../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { type DenialChain, NO_TYPES, proveNameError, proveNoData, proveWildcard } from '../../dnssec/denial.js';
import { isDenialType, proveWith } from '../../dnssec/proof.js';
import { coveredType, groupRecords, type RecordSet } from '../../dnssec/record-set.js';
import { type Bogus, bogus, type CryptoBudget, SECURE, type Verdict } from '../../dnssec/verdict.js';
import { type Signer, verifySet } from '../../dnssec/verify.js';
import type { AnswerStep } from '../common/step.js';
import { isDenial } from '../common/step.js';

export interface CheckedStep {
  readonly verdict: Verdict;
  /** Without the records that played no part in the verdict. */
  readonly step: AnswerStep;
  /** The longest that the signatures let it be kept. */
  readonly ttl: number;
  /** The zone whose keys verified the NSEC or NSEC3 records of the step, if it has any. */
  readonly proofSigner?: WireName;
}

export function withVerdict(step: AnswerStep, verdict: Verdict): CheckedStep {
  return { verdict, step, ttl: Infinity };
}

function withAuthority({ name, kind, answer }: AnswerStep, authority: readonly ResourceRecord[]): AnswerStep {
  return { name, kind, answer, authority };
}

/** The zones between `top` and `home` that claim to have signed a step, deepest first. */
export function claimedSigners(step: AnswerStep, home: WireName, top: WireName): WireName[] {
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

  check(step: AnswerStep, type: number): CheckedStep {
    return isDenial(step) ? this.checkDenial(step, type) : this.checkData(step);
  }

  private checkData(step: AnswerStep): CheckedStep {
    const sets = groupRecords(step.answer);
    // The CNAME after a DNAME was made by this resolver and has no signature.
    const isRedirection = sets[0].name !== step.name;
    if (isRedirection) sets.length = 1;
    const expansions: { name: WireName; parent: WireName }[] = [];
    for (const set of sets) {
      const result = verifySet(set, this.signer, this.now, this.budget);
      if (result.status === 'bogus') return withVerdict(step, result);
      this.ttl = Math.min(this.ttl, result.ttl);
      if (result.wildcardParent !== undefined) expansions.push({ name: set.name, parent: result.wildcardParent });
    }
    if (expansions.length === 0) return { verdict: SECURE, step: withAuthority(step, []), ttl: this.ttl };
    // RFC 4592, section 4.4: what such a DNAME redirects is not defined.
    if (isRedirection)
      return withVerdict(step, bogus(`the DNAME of ${formatName(sets[0].name)} comes from a wildcard`));
    return this.checkProof(step, (chain) => {
      const verdicts = expansions.map(({ name, parent }) => proveWildcard(chain, name, parent));
      return verdicts.find(({ status }) => status === 'bogus') ?? verdicts[0];
    });
  }

  private checkDenial(step: AnswerStep, type: number): CheckedStep {
    let { kind } = step;
    const checked = this.checkProof(step, (chain) => {
      // Old servers say NXDOMAIN of an empty non-terminal, and then prove that it exists.
      if (chain.typesAt(step.name) === NO_TYPES) kind = Kind.nxrrset;
      return kind === Kind.nxdomain ? proveNameError(chain, step.name) : proveNoData(chain, step.name, type);
    });
    return kind === step.kind ? checked : { ...checked, step: { ...checked.step, kind } };
  }

  private checkProof(step: AnswerStep, prove: (chain: DenialChain) => Verdict): CheckedStep {
    const { zone } = this.signer;
    const sets = groupRecords(step.authority).filter(
      (set) => !isDenialType(set.type) || set.signatures.some(({ signer }) => signer === zone),
    );
    const proof = this.verifyAll(sets);
    if (!Array.isArray(proof)) return withVerdict(step, proof);
    const authority = step.authority.filter((record) =>
      sets.some((set) => set.type === coveredType(record) && set.name === record.name),
    );
    return {
      verdict: proveWith(zone, proof, this.budget, prove),
      step: withAuthority(step, authority),
      ttl: this.ttl,
      proofSigner: zone,
    };
  }

  private verifyAll(sets: readonly RecordSet[]): ResourceRecord[] | Bogus {
    const records: ResourceRecord[] = [];
    for (const set of sets) {
      const result = verifySet(set, this.signer, this.now, this.budget);
      if (result.status === 'bogus') return result;
      this.ttl = Math.min(this.ttl, result.ttl);
      // A wildcard's NSEC can be replayed under any owner, and is valid only for the wildcard name.
      const name = result.wildcardParent && childName('*', result.wildcardParent);
      for (const record of set.records) records.push(name === undefined ? record : { ...record, name });
    }
    return records;
  }
}
