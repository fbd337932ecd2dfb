import { Kind } from '../../cache/entry.js';
import { ExtendedError } from '../../dns/constants.js';
import { formatName } from '../../dns/name.js';
import { type EntryPoints, KeyFlag, matchingKeys, ZoneKey } from '../../dnssec/keys.js';
import { groupRecords, type RecordSet, secondsUntil } from '../../dnssec/record-set.js';
import { bogus, INSECURE, SECURE } from '../../dnssec/verdict.js';
import { verifySet } from '../../dnssec/verify.js';
import type { AnswerStep } from '../common/step.js';
import { type Anchor, anchorEntryPoints } from './anchors.js';
import { type CheckedStep, withVerdict } from './check-step.js';
import type { ValidatorTask } from './context.js';
import type { ManagedKeys } from './managed-keys.js';

function keysOf(set: RecordSet): ZoneKey[] {
  return set.records.map(({ data }) => new ZoneKey(data));
}

/** A zone's DNSKEY set is good when a key that the entry points name has signed it. */
export function checkKeySet(task: ValidatorTask, step: AnswerStep, points: EntryPoints): CheckedStep {
  const zone = formatName(step.name);
  if (step.kind !== Kind.data)
    return withVerdict(step, bogus(`${zone} has no DNSKEY set`, ExtendedError.dnskeyMissing));
  const [set] = groupRecords(step.answer);
  const matching = matchingKeys(step.name, keysOf(set), points);
  const keys = matching.filter((key) => key.signsZones && !key.revoked);
  if (keys.length === 0) {
    const notForZones = matching.some(({ flags }) => (flags & KeyFlag.zone) === 0);
    const code = notForZones ? ExtendedError.noZoneKeyBitSet : ExtendedError.dnskeyMissing;
    return withVerdict(step, bogus(`no key of ${zone} matches its DS set or trust anchor`, code));
  }
  const result = verifySet(set, { zone: step.name, keys }, task.context.now(), task.budget);
  if (result.status === 'bogus') return withVerdict(step, result);
  return { verdict: SECURE, step: { ...step, authority: [] }, ttl: result.ttl };
}

/** As `checkKeySet`, and updates the states of the managed keys from the set (RFC 5011). */
export function checkManagedKeySet(
  task: ValidatorTask,
  step: AnswerStep,
  anchor: Anchor,
  managed: ManagedKeys,
): CheckedStep {
  const { context } = task;
  const now = context.now();
  const set = step.kind === Kind.data ? groupRecords(step.answer)[0] : undefined;
  const keys = set === undefined ? [] : keysOf(set);
  const wasTrusted = managed.hasValidated;
  for (const key of keys) {
    const signer = { zone: step.name, keys: [key] };
    if (key.revoked && set && verifySet(set, signer, now, task.budget).status === 'secure') managed.revoke(key, now);
  }
  const points = anchorEntryPoints(anchor);
  const isEmpty = points.keys.length + points.digests.length === 0;
  const selfSigned = {
    digests: [],
    keys: keys.filter(({ flags }) => flags & KeyFlag.entryPoint).map(({ data }) => data),
  };
  const checked = checkKeySet(task, step, isEmpty && !wasTrusted ? selfSigned : points);
  if (set !== undefined && checked.verdict.status === 'secure') {
    const validFor = Math.min(...set.signatures.map(({ expiration }) => secondsUntil(expiration, now)));
    managed.accept({ keys, originalTtl: checked.ttl, signatureExpires: now + Math.max(validFor, checked.ttl) }, now);
  }
  const allRevoked = wasTrusted && isEmpty;
  context.onManagedKeysChange(
    step.name,
    allRevoked || (!wasTrusted && managed.hasValidated && managed.failure !== undefined),
  );
  return allRevoked ? withVerdict(step, INSECURE) : checked;
}
