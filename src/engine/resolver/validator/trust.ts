import { type Answer, Kind, Security } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { type EntryPoints, usableEntryPoints, ZoneKey } from '../../dnssec/keys.js';
import { proveWith } from '../../dnssec/proof.js';
import { type Bogus, bogus, INSECURE, type Insecure, OUT_OF_BUDGET, SECURE } from '../../dnssec/verdict.js';
import type { Signer } from '../../dnssec/verify.js';
import { isStale } from '../tasks/store-result.js';
import type { Step } from '../iterator/response.js';
import type { Dated, Standing, Task } from '../common/task.js';
import type { Delegation } from '../cache/delegation.js';
import { anchorEntryPoints } from './anchors.js';
import { claimedSigners, StepCheck } from './check-step.js';

/* The chain of trust, followed upward from a zone to its anchor (RFC 4035, section 5). */

export type Trust = { readonly status: 'secure'; readonly signer: Signer } | Insecure | Bogus;

/** In seconds. Bounds how long a conclusion outlives the sets that it was drawn from. */
const INHERITED_SECONDS = 300;

function vouchedBy(points: EntryPoints): Standing {
  const usable = usableEntryPoints(points);
  return 'status' in usable ? usable : { status: 'vouched', points: usable };
}

/** Nothing when the DS or DNSKEY answer can be built on. */
function brokenLink(answer: Answer, what: string, zone: WireName): Bogus | undefined {
  // A stale set that has outlived its signatures is no longer secure, but is no sign that its zone is unsigned.
  if (answer.kind === Kind.failure || (isStale(answer) && answer.security === Security.unchecked)) {
    return bogus(`the ${what} set of ${formatName(zone)} cannot be fetched`, ExtendedError.dnskeyMissing);
  }
  if (answer.security !== Security.bogus) return undefined;
  return bogus(`the ${what} set of ${formatName(zone)} is bogus`, answer.extendedError);
}

/** `step` is a secure answer to the question for the DS set of its name. */
function standingFrom(task: Task, step: Step, top: WireName): Standing | Bogus {
  if (step.kind === Kind.data) {
    const digests = step.answer.filter(({ type }) => type === RecordType.DS).map(({ data }) => Buffer.from(data));
    return vouchedBy({ digests, keys: [] });
  }
  if (step.kind !== Kind.nxrrset) return { status: 'inside' };
  const [parent = top] = claimedSigners(step, parentName(step.name), top);
  const verdict = proveWith(parent, step.authority, task.budget, (chain) =>
    chain.typesAt(step.name)?.isDelegation ? INSECURE : SECURE,
  );
  if (task.budget.exhausted) return OUT_OF_BUDGET;
  return verdict.status === 'insecure' ? verdict : { status: 'inside' };
}

/** Spares the DS query when the parent is unsigned, or when its referral already had the answer. */
async function standingByReferral(
  task: Task,
  delegation: Delegation,
  top: WireName,
): Promise<Dated<Standing> | undefined> {
  const { zone, parent, proof } = delegation;
  if (parent === undefined) return undefined;
  const now = task.context.now();
  const records = proof !== undefined && proof.expires > now ? proof.records : [];
  const step: Step = records.some(({ type }) => type === RecordType.DS)
    ? { name: zone, kind: Kind.data, answer: records, authority: [] }
    : { name: zone, kind: Kind.nxrrset, answer: [], authority: records };
  const [signer] = claimedSigners(step, parentName(zone), top);
  const trust = await trustOf(task, signer ?? (isSubdomain(parent.zone, top) ? parent.zone : top));
  if (trust.status === 'insecure')
    return { fact: trust, expires: Math.min(delegation.expires, now + INHERITED_SECONDS) };
  if (trust.status === 'bogus' || signer === undefined || proof === undefined) return undefined;
  const checked = new StepCheck(trust.signer, now, task.budget).check(step, RecordType.DS);
  const fact = checked.verdict.status === 'secure' ? standingFrom(task, checked.step, top) : checked.verdict;
  return fact.status === 'bogus' ? undefined : { fact, expires: Math.min(proof.expires, now + checked.ttl) };
}

async function standingByQuery(task: Task, name: WireName, top: WireName): Promise<Dated<Standing> | Bogus> {
  const answer = await task.context.lookUp(task, 'answer', name, RecordType.DS);
  const fault = brokenLink(answer, 'DS', name);
  if (fault !== undefined) return fault;
  const fact: Standing | Bogus =
    answer.security === Security.secure
      ? standingFrom(task, { ...answer, name }, top)
      : { status: 'insecure', extendedError: answer.extendedError };
  return fact.status === 'bogus' ? fact : { fact, expires: answer.expires };
}

export async function standingOf(task: Task, name: WireName): Promise<Standing | Bogus> {
  const { context } = task;
  const anchor = context.anchors.covering(name);
  if (anchor === undefined) return INSECURE;
  if (anchor.zone === name) {
    // Whether a trust point that has never validated holds is for its key set to show.
    const points = anchorEntryPoints(anchor);
    return anchor.managed?.hasValidated === false ? { status: 'vouched', points } : vouchedBy(points);
  }
  const known = context.standings.get(name);
  if (known !== undefined && known.expires > context.now()) return known.fact;
  const delegation = context.delegations.get(name, context.now());
  const found =
    (delegation && (await standingByReferral(task, delegation, anchor.zone))) ??
    (await standingByQuery(task, name, anchor.zone));
  if ('status' in found) return found;
  if (!task.obsolete) context.standings.set(name, found);
  return found.fact;
}

export async function trustOf(task: Task, zone: WireName): Promise<Trust> {
  const { context } = task;
  const known = context.signers.get(zone);
  if (known !== undefined && known.expires > context.now()) return { status: 'secure', signer: known.fact };
  const standing = await standingOf(task, zone);
  if (standing.status === 'inside') return bogus(`${formatName(zone)} is not a zone, by its parent's signed word`);
  if (standing.status !== 'vouched') return standing;
  const answer = await context.lookUp(task, 'answer', zone, RecordType.DNSKEY);
  const fault = brokenLink(answer, 'DNSKEY', zone);
  if (fault !== undefined) return fault;
  if (answer.security !== Security.secure) return INSECURE;
  const keys = answer.answer
    .filter(({ type }) => type === RecordType.DNSKEY)
    .map(({ data }) => new ZoneKey(Buffer.from(data)))
    .filter((key) => key.signsZones && !key.revoked);
  const signer = { zone, keys };
  if (!task.obsolete) context.signers.set(zone, { fact: signer, expires: answer.expires });
  return { status: 'secure', signer };
}
