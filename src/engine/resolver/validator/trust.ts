import { type Answer, Kind, Security } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { type EntryPoints, usableEntryPoints, ZoneKey } from '../../dnssec/keys.js';
import { proveWith } from '../../dnssec/proof.js';
import { type Bogus, bogus, INSECURE, type Insecure, OUT_OF_BUDGET, SECURE } from '../../dnssec/verdict.js';
import type { Signer } from '../../dnssec/verify.js';
import type { Delegation } from '../cache/delegation.js';
import type { Expiring } from '../cache/derived.js';
import { isStale } from '../cache/entries.js';
import type { AnswerStep } from '../common/step.js';
import { anchorEntryPoints } from './anchors.js';
import { claimedSigners, StepCheck } from './check-step.js';
import type { DelegationStatus, ValidatorTask } from './context.js';

/* The chain of trust, followed upward from a zone to its anchor (RFC 4035, section 5). */

export type Trust = { readonly status: 'secure'; readonly signer: Signer } | Insecure | Bogus;

/** In seconds. How long a zone counts as insecure because its parent is. */
const INHERITED_SECONDS = 300;

function statusOfEntryPoints(points: EntryPoints): DelegationStatus {
  const usable = usableEntryPoints(points);
  return 'status' in usable ? usable : { status: 'signed', points: usable };
}

/** The fault in a DS or DNSKEY answer, if it has one. */
function brokenLink(answer: Answer, what: string, zone: WireName): Bogus | undefined {
  const because = answer.cause === undefined ? '' : `: ${answer.cause}`;
  // A stale set that has outlived its signatures is no longer secure, but is no sign that its zone is unsigned.
  if (answer.kind === Kind.failure || (isStale(answer) && answer.security === Security.unchecked)) {
    return bogus(`the ${what} set of ${formatName(zone)} cannot be fetched${because}`, ExtendedError.dnskeyMissing);
  }
  if (answer.security !== Security.bogus) return undefined;
  return bogus(answer.cause ?? `the ${what} set of ${formatName(zone)} is bogus`, answer.extendedError);
}

/** `step` is a secure answer to the question for the DS set of its name. */
function statusFrom(task: ValidatorTask, step: AnswerStep, top: WireName): DelegationStatus | Bogus {
  if (step.kind === Kind.data) {
    const digests = step.answer.filter(({ type }) => type === RecordType.DS).map(({ data }) => Buffer.from(data));
    return statusOfEntryPoints({ digests, keys: [] });
  }
  if (step.kind !== Kind.nxrrset) return { status: 'no-cut' };
  const [parent = top] = claimedSigners(step, parentName(step.name), top);
  const verdict = proveWith(parent, step.authority, task.budget, (chain) =>
    chain.typesAt(step.name)?.isDelegation ? INSECURE : SECURE,
  );
  if (task.budget.exhausted) return OUT_OF_BUDGET;
  return verdict.status === 'insecure' ? verdict : { status: 'no-cut' };
}

/** Avoids the DS query when the parent is unsigned, or when its referral already had the answer. */
async function statusByReferral(
  task: ValidatorTask,
  delegation: Delegation,
  top: WireName,
): Promise<Expiring<DelegationStatus> | undefined> {
  const { zone, parent, proof } = delegation;
  if (parent === undefined) return undefined;
  const now = task.context.now();
  const records = proof !== undefined && proof.expires > now ? proof.records : [];
  const step: AnswerStep = records.some(({ type }) => type === RecordType.DS)
    ? { name: zone, kind: Kind.data, answer: records, authority: [] }
    : { name: zone, kind: Kind.nxrrset, answer: [], authority: records };
  const [signer] = claimedSigners(step, parentName(zone), top);
  const trust = await trustOf(task, signer ?? (isSubdomain(parent.zone, top) ? parent.zone : top));
  if (trust.status === 'insecure')
    return { value: trust, expires: Math.min(delegation.expires, now + INHERITED_SECONDS) };
  if (trust.status === 'bogus' || signer === undefined || proof === undefined) return undefined;
  const checked = new StepCheck(trust.signer, now, task.budget).check(step, RecordType.DS);
  const value = checked.verdict.status === 'secure' ? statusFrom(task, checked.step, top) : checked.verdict;
  return value.status === 'bogus' ? undefined : { value, expires: Math.min(proof.expires, now + checked.ttl) };
}

async function statusByQuery(
  task: ValidatorTask,
  name: WireName,
  top: WireName,
): Promise<Expiring<DelegationStatus> | Bogus> {
  const answer = await task.context.lookUp(task, 'answer', name, RecordType.DS);
  const fault = brokenLink(answer, 'DS', name);
  if (fault !== undefined) return fault;
  const value: DelegationStatus | Bogus =
    answer.security === Security.secure
      ? statusFrom(task, { ...answer, name }, top)
      : { status: 'insecure', extendedError: answer.extendedError };
  return value.status === 'bogus' ? value : { value, expires: answer.expires };
}

export async function statusOf(task: ValidatorTask, name: WireName): Promise<DelegationStatus | Bogus> {
  const { context } = task;
  const anchor = context.anchors.covering(name);
  if (anchor === undefined) return INSECURE;
  if (anchor.zone === name) {
    // A managed anchor that has never validated is decided when its DNSKEY set is checked.
    const points = anchorEntryPoints(anchor);
    return anchor.managed?.hasValidated === false ? { status: 'signed', points } : statusOfEntryPoints(points);
  }
  const known = context.trust.statuses.get(name, context.now());
  if (known !== undefined) return known;
  const delegation = context.delegations.get(name, context.now());
  const found =
    (delegation && (await statusByReferral(task, delegation, anchor.zone))) ??
    (await statusByQuery(task, name, anchor.zone));
  if ('status' in found) return found;
  context.trust.statuses.put(task, name, found);
  return found.value;
}

export async function trustOf(task: ValidatorTask, zone: WireName): Promise<Trust> {
  const { context } = task;
  const known = context.trust.signers.get(zone, context.now());
  if (known !== undefined) return { status: 'secure', signer: known };
  const cut = await statusOf(task, zone);
  if (cut.status === 'no-cut') return bogus(`${formatName(zone)} is not a zone, as its parent zone proves`);
  if (cut.status !== 'signed') return cut;
  const answer = await context.lookUp(task, 'answer', zone, RecordType.DNSKEY);
  const fault = brokenLink(answer, 'DNSKEY', zone);
  if (fault !== undefined) return fault;
  if (answer.security !== Security.secure) return INSECURE;
  const keys = answer.answer
    .filter(({ type }) => type === RecordType.DNSKEY)
    .map(({ data }) => new ZoneKey(Buffer.from(data)))
    .filter((key) => key.signsZones && !key.revoked);
  const signer = { zone, keys };
  context.trust.signers.put(task, zone, { value: signer, expires: answer.expires });
  return { status: 'secure', signer };
}
