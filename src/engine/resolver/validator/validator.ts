import { ExtendedError, RecordType } from '../../dns/constants.js';
import { describeQuestion, formatName, isSubdomain, labelCount, nameSuffix } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { bogus, INSECURE, OUT_OF_BUDGET, type Verdict } from '../../dnssec/verdict.js';
import type { AnswerStep } from '../common/step.js';
import { authorityName } from '../common/task.js';
import type { Anchor } from './anchors.js';
import { type CheckedStep, claimedSigners, StepCheck, withVerdict } from './check-step.js';
import type { ValidatorTask } from './context.js';
import { checkKeySet, checkManagedKeySet } from './key-set.js';
import { statusOf, trustOf } from './trust.js';

export interface Validated extends CheckedStep {
  /** The fault is in the keys above the data, so another server's copy of the data would fare no better. */
  readonly chainBroken?: boolean;
}

/** Normal data has one signer. */
const MAX_SIGNERS = 2;

/** Unsigned data is acceptable only below an unsigned delegation. Searches for one, since the servers may not show it. */
async function validateUnsigned(
  task: ValidatorTask,
  step: AnswerStep,
  home: WireName,
  start: WireName,
): Promise<Validated> {
  const trust = await trustOf(task, start);
  if (trust.status !== 'secure') return { ...withVerdict(step, trust), chainBroken: true };
  const apex = step.authority.find(({ type }) => type === RecordType.SOA)?.name;
  const names = apex !== undefined && apex.length > start.length && isSubdomain(home, apex) ? [apex] : [];
  for (let labels = labelCount(start) + 1; labels <= labelCount(home); labels++) names.push(nameSuffix(home, labels));
  for (const name of names) {
    const cut = await statusOf(task, name);
    if (cut.status === 'insecure') return withVerdict(step, cut);
    if (cut.status === 'bogus') break;
  }
  return withVerdict(
    step,
    bogus(`${describeQuestion(step.name, task.type)} has no signature`, ExtendedError.rrsigsMissing),
  );
}

/** Nothing when the name is no zone, so that its DNSKEY set is ordinary data. */
async function validateKeySet(task: ValidatorTask, step: AnswerStep, anchor: Anchor): Promise<Validated | undefined> {
  const cut = await statusOf(task, step.name);
  if (cut.status === 'no-cut') return undefined;
  if (cut.status !== 'signed') return { ...withVerdict(step, cut), chainBroken: true };
  const managed = anchor.zone === step.name ? anchor.managed : undefined;
  return managed ? checkManagedKeySet(task, step, anchor, managed) : checkKeySet(task, step, cut.points);
}

async function validateStep(task: ValidatorTask, step: AnswerStep, zone: WireName, anchor: Anchor): Promise<Validated> {
  // A DNAME lies above the name that it redirects.
  const owner = step.answer[0]?.name ?? step.name;
  const home = owner === step.name ? authorityName(owner, task.type) : owner;
  const signers = claimedSigners(step, home, anchor.zone).slice(0, MAX_SIGNERS);
  if (task.type === RecordType.DNSKEY && (signers.length === 0 || signers[0] === step.name)) {
    const keySet = await validateKeySet(task, step, anchor);
    if (keySet !== undefined) return keySet;
  }
  // Signatures are not signed themselves.
  if (task.type === RecordType.RRSIG && step.answer[0]?.type === RecordType.RRSIG) return withVerdict(step, INSECURE);
  let first: Validated | undefined;
  for (const signer of signers) {
    const trust = await trustOf(task, signer);
    const result: Validated =
      trust.status === 'secure'
        ? new StepCheck(trust.signer, task.context.now(), task.budget).check(step, task.type)
        : { ...withVerdict(step, trust), chainBroken: signer === zone };
    if (result.verdict.status !== 'bogus') return result;
    first ??= result;
  }
  const start = isSubdomain(home, zone) && isSubdomain(zone, anchor.zone) ? zone : anchor.zone;
  if (first === undefined) return validateUnsigned(task, step, home, start);
  // Stray signatures do not make an unsigned zone bogus.
  const cut = start === signers[0] ? undefined : await statusOf(task, start);
  return cut?.status === 'insecure' ? withVerdict(step, cut) : first;
}

/** Validates a step that the servers of `zone` gave, under the anchor that covers it. */
export async function validate(
  task: ValidatorTask,
  step: AnswerStep,
  zone: WireName,
  anchor: Anchor,
): Promise<Validated> {
  const result = await validateStep(task, step, zone, anchor);
  return result.verdict.status === 'bogus' && task.budget.exhausted ? withVerdict(step, OUT_OF_BUDGET) : result;
}

/** While a managed anchor has never validated, a bogus DNSKEY set makes its zone insecure, unless told otherwise. */
function failOpen(task: ValidatorTask, verdict: Verdict): Verdict {
  if (task.type !== RecordType.DNSKEY || verdict.status !== 'bogus') return verdict;
  const { anchors, environment, name, settings } = task.context;
  const anchor = anchors.covering(task.name);
  const managed = anchor?.zone === task.name ? anchor.managed : undefined;
  if (anchor === undefined || managed === undefined || managed.hasValidated || task.mustStop) return verdict;
  const isFirst = managed.failure === undefined;
  const failsClosed =
    settings.config['managed-keys-fail-closed'] || anchor.fixed.keys.length + anchor.fixed.digests.length > 0;
  const effect = failsClosed ? 'its names fail' : 'it is not validated';
  managed.failure = `no managed key of ${formatName(task.name)} signs its keys; ${effect} (${verdict.reason})`;
  if (isFirst) environment.host.log('warning', `dnssec: resolver ${name}: ${managed.failure}`);
  return failsClosed ? verdict : INSECURE;
}

const COUNTERS = {
  secure: 'dnssec-validations-success',
  insecure: 'dnssec-validations-insecure',
  bogus: 'dnssec-validations-failure',
} as const;

/** Counts and logs the verdict that a task ends with, once no other server is left to ask. */
export function recordVerdict(task: ValidatorTask, checked: CheckedStep): CheckedStep {
  const { counters, settings, environment, name } = task.context;
  const verdict = failOpen(task, checked.verdict);
  counters[COUNTERS[verdict.status]]++;
  const describe = (): string =>
    `${describeQuestion(checked.step.name, task.type)} is ${verdict.status}${verdict.status === 'bogus' ? `: ${verdict.reason}` : ''}`;
  task.trace?.push(describe());
  if (verdict.status === 'bogus' && settings.config['log-dnssec']) {
    environment.host.log('info', `dnssec: resolver ${name}: ${describe()}`);
  }
  return verdict === checked.verdict ? checked : { ...checked, verdict };
}
