import { ExtendedError, RecordType } from '../../dns/constants.js';
import { describeQuestion, formatName, isSubdomain, labelCount, nameSuffix } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { bogus, INSECURE, OUT_OF_BUDGET, type Verdict } from '../../dnssec/verdict.js';
import type { Step } from '../iterator/response.js';
import { homeOf, type Task } from '../common/task.js';
import type { Anchor } from './anchors.js';
import { type Checked, claimedSigners, judged, StepCheck } from './check-step.js';
import { checkKeySet, checkManagedKeySet } from './key-set.js';
import { standingOf, trustOf } from './trust.js';

export interface Validated extends Checked {
  /** The fault is in the keys above the data, so another server's copy of the data would fare no better. */
  readonly chainBroken?: boolean;
}

/** Honest data has one signer. */
const MAX_SIGNERS = 2;

/** Data without signatures is acceptable only below an unsigned delegation, which its servers may not have shown. */
async function judgeUnsigned(task: Task, step: Step, home: WireName, start: WireName): Promise<Validated> {
  const trust = await trustOf(task, start);
  if (trust.status !== 'secure') return { ...judged(step, trust), chainBroken: true };
  const apex = step.authority.find(({ type }) => type === RecordType.SOA)?.name;
  const names = apex !== undefined && apex.length > start.length && isSubdomain(home, apex) ? [apex] : [];
  for (let labels = labelCount(start) + 1; labels <= labelCount(home); labels++) names.push(nameSuffix(home, labels));
  for (const name of names) {
    const standing = await standingOf(task, name);
    if (standing.status === 'insecure') return judged(step, standing);
    if (standing.status === 'bogus') break;
  }
  return judged(step, bogus(`${describeQuestion(step.name, task.type)} has no signature`, ExtendedError.rrsigsMissing));
}

/** Nothing when the name is no zone, so that its DNSKEY set is ordinary data. */
async function judgeKeySet(task: Task, step: Step, anchor: Anchor): Promise<Validated | undefined> {
  const standing = await standingOf(task, step.name);
  if (standing.status === 'inside') return undefined;
  if (standing.status !== 'vouched') return { ...judged(step, standing), chainBroken: true };
  const managed = anchor.zone === step.name ? anchor.managed : undefined;
  return managed ? checkManagedKeySet(task, step, anchor, managed) : checkKeySet(task, step, standing.points);
}

async function judge(task: Task, step: Step, zone: WireName, anchor: Anchor): Promise<Validated> {
  // A DNAME lies above the name that it redirects.
  const owner = step.answer[0]?.name ?? step.name;
  const home = owner === step.name ? homeOf(owner, task.type) : owner;
  const signers = claimedSigners(step, home, anchor.zone).slice(0, MAX_SIGNERS);
  if (task.type === RecordType.DNSKEY && (signers.length === 0 || signers[0] === step.name)) {
    const keySet = await judgeKeySet(task, step, anchor);
    if (keySet !== undefined) return keySet;
  }
  // Signatures are not signed themselves.
  if (task.type === RecordType.RRSIG && step.answer[0]?.type === RecordType.RRSIG) return judged(step, INSECURE);
  let first: Validated | undefined;
  for (const signer of signers) {
    const trust = await trustOf(task, signer);
    const result: Validated =
      trust.status === 'secure'
        ? new StepCheck(trust.signer, task.context.now(), task.budget).check(step, task.type)
        : { ...judged(step, trust), chainBroken: signer === zone };
    if (result.verdict.status !== 'bogus') return result;
    first ??= result;
  }
  const start = isSubdomain(home, zone) && isSubdomain(zone, anchor.zone) ? zone : anchor.zone;
  if (first === undefined) return judgeUnsigned(task, step, home, start);
  // Stray signatures do not make an unsigned zone bogus.
  const standing = start === signers[0] ? undefined : await standingOf(task, start);
  return standing?.status === 'insecure' ? judged(step, standing) : first;
}

/** Validates a step that the servers of `zone` gave, under the anchor that covers it. */
export async function validate(task: Task, step: Step, zone: WireName, anchor: Anchor): Promise<Validated> {
  const result = await judge(task, step, zone, anchor);
  return result.verdict.status === 'bogus' && task.budget.exhausted ? judged(step, OUT_OF_BUDGET) : result;
}

/** A managed trust point that no key set has ever matched leaves its zone unvalidated, not unreachable. */
function excuse(task: Task, verdict: Verdict): Verdict {
  const { anchors, environment, name } = task.context;
  const anchor =
    task.type === RecordType.DNSKEY && verdict.status === 'bogus' ? anchors.covering(task.name) : undefined;
  const managed = anchor?.zone === task.name ? anchor.managed : undefined;
  if (anchor === undefined || managed === undefined || managed.hasValidated || task.mustStop) return verdict;
  if (anchor.fixed.keys.length + anchor.fixed.digests.length > 0) return verdict;
  managed.hasFailed = true;
  const zone = formatName(task.name);
  environment.host.log(
    'warning',
    `dnssec: resolver ${name}: no managed key of ${zone} signs its keys; it is not validated`,
  );
  return INSECURE;
}

const COUNTERS = {
  secure: 'dnssec-validations-success',
  insecure: 'dnssec-validations-insecure',
  bogus: 'dnssec-validations-failure',
} as const;

/** Counts and logs the verdict that a task ends with, once no other server is left to ask. */
export function conclude(task: Task, checked: Checked): Checked {
  const { counters, settings, environment, name } = task.context;
  const verdict = excuse(task, checked.verdict);
  counters[COUNTERS[verdict.status]]++;
  const describe = (): string =>
    `${describeQuestion(checked.step.name, task.type)} is ${verdict.status}${verdict.status === 'bogus' ? `: ${verdict.reason}` : ''}`;
  task.trace?.push(describe());
  if (verdict.status === 'bogus' && settings.config['log-dnssec']) {
    environment.host.log('info', `dnssec: resolver ${name}: ${describe()}`);
  }
  return { ...checked, verdict };
}
