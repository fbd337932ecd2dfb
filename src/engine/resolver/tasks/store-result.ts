import { type Answer, decodeEntry, ENTRY, EntryFlag, encodeEntry, Kind, Security } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import { ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { parseSignature, secondsUntil } from '../../dnssec/record-set.js';
import { answerOf, type Finding, type Findings, holdsForWholeName } from '../iterator/resolved-step.js';
import { EXTENSION_SECONDS, FAILURE_SECONDS, STALE_SECONDS } from '../common/limits.js';
import type { Context, Task } from '../common/task.js';
import { Space, WHOLE_NAME } from '../cache/key.js';
import { type CacheQuestion, expiryOf, type Found } from '../cache/resolver-cache.js';
import { SUBNET } from '../cache/subnet.js';

/* What goes into the cache when a task ends, and what is served when it fails. */

export function failureEntry(extendedError: number, ttl = 0, now = 0, scope = 0): Buffer {
  return encodeEntry(ROOT, {
    kind: Kind.failure,
    answer: [],
    authority: [],
    ttl,
    expires: now + ttl,
    extendedError,
    scope,
  });
}

export function isGood(entry: Uint8Array): boolean {
  return entry[ENTRY.kind] !== Kind.failure && entry[ENTRY.security] !== Security.bogus;
}

export function isStale({ extendedError }: Answer): boolean {
  return extendedError === ExtendedError.staleAnswer || extendedError === ExtendedError.staleNxdomainAnswer;
}

/** Secure data is never served as such beyond its signatures. */
function signedSecondsLeft({ security, answer, authority }: Answer, now: number): number {
  if (security !== Security.secure) return Infinity;
  const signatures = [...answer, ...authority].filter(({ type }) => type === RecordType.RRSIG);
  return Math.min(...signatures.map(({ data }) => secondsUntil(parseSignature(data).expiration, now)));
}

/** Lets an entry whose prefetch did not arrive in time live a little longer, to be served with a TTL of 0. */
export function extend(context: Context, name: WireName, found: Found): void {
  const now = context.now();
  const answer = decodeEntry(name, found.entry);
  const expires = now + Math.min(EXTENSION_SECONDS, signedSecondsLeft(answer, now));
  if (expires <= answer.expires || isStale(answer)) return;
  const entry = encodeEntry(name, { ...answer, ttl: EXTENSION_SECONDS, expires, flags: EntryFlag.extension });
  context.cache.replace(found, entry, expires + context.settings.config['serve-stale-ttl']);
}

/** Expired data that `serve-stale-ttl` still allows (RFC 8767), cached again for a moment. */
export function serveStale(context: Context, question: CacheQuestion): Buffer | undefined {
  const allowance = context.settings.config['serve-stale-ttl'];
  const now = context.now();
  const found = allowance === 0 ? undefined : context.cache.find(question, now - allowance);
  if (found === undefined || !isGood(found.entry)) return undefined;
  if (expiryOf(found.entry) > now) return found.entry;
  const answer = decodeEntry(question.name, found.entry);
  // A stale entry counts its TTL from when the data expired, so that serving it again does not renew the allowance.
  const expired = isStale(answer) ? answer.expires - answer.ttl : answer.expires;
  const expires = Math.min(now + STALE_SECONDS, expired + allowance);
  if (expires <= now) return undefined;
  const entry = encodeEntry(question.name, {
    ...answer,
    ttl: expires - expired,
    expires,
    flags: 0,
    security: signedSecondsLeft(answer, expires) < 0 ? Security.unchecked : answer.security,
    extendedError: answer.kind === Kind.nxdomain ? ExtendedError.staleNxdomainAnswer : ExtendedError.staleAnswer,
  });
  context.cache.replace(found, entry, expired + allowance);
  return entry;
}

function store(task: Task, name: WireName, wholeName: boolean, entry: Buffer, keepUntil: number): void {
  const { cache, settings } = task.context;
  const { type, subnet } = task;
  if (task.purpose === 'address') cache.put(Space.serverAddress, name, type, entry, keepUntil);
  else if (subnet === '') cache.put(Space.answer, name, wholeName ? WHOLE_NAME : type, entry, keepUntil);
  else {
    // RFC 7871, section 7.3.1: a scope longer than the source holds for the source, but for no longer prefix inside it.
    const [scope, source] = [entry[ENTRY.scope], subnet.charCodeAt(SUBNET.sourceLength)];
    const limits = settings.config['client-subnet'];
    const longest =
      subnet.charCodeAt(SUBNET.family) === 1 ? limits?.['max-source-prefix-v4'] : limits?.['max-source-prefix-v6'];
    const exact = scope > source && source < (longest ?? 0);
    cache.putForSubnet({ name, type, subnet }, Math.min(scope, source), exact, entry, keepUntil);
  }
}

function storeFinding(task: Task, finding: Finding, prefetches: number): Buffer {
  const { name } = finding.step;
  const answer = answerOf(task, finding, prefetches);
  const entry = encodeEntry(name, answer);
  const keepUntil = answer.expires + task.context.settings.config['serve-stale-ttl'];
  if (!task.obsolete && answer.ttl > 0) store(task, name, holdsForWholeName(finding, task.type), entry, keepUntil);
  return entry;
}

function storeFindings(task: Task, [first, ...chain]: Findings): Buffer {
  const { context, type, subnet } = task;
  const now = context.now();
  const mayReplace =
    task.purpose === 'answer' && !task.obsolete && (task.refreshes || context.settings.config['serve-stale-ttl'] > 0);
  // The new answer may go under another key than the old, which would then hide it.
  const old = mayReplace ? context.cache.find(task, 0) : undefined;
  if (old !== undefined) context.cache.discard(old);
  for (const finding of chain) {
    // What came along with an alias ranks below an answer to the target's own question (RFC 2181, section 5.4.1).
    if (context.cache.find({ name: finding.step.name, type, subnet }, now) === undefined)
      storeFinding(task, finding, 0);
  }
  return storeFinding(task, first, task.prefetches);
}

function storeFailure(task: Task): Buffer {
  const { context } = task;
  const now = context.now();
  const code = task.budget.exhausted ? ExtendedError.other : ExtendedError.noReachableAuthority;
  if (task.obsolete || task.aborted || task.hampered || task.wasStarved) return failureEntry(code);
  const last = context.cache.find(task, now - FAILURE_SECONDS.longest);
  const lastTtl = last?.entry[ENTRY.kind] === Kind.failure ? last.entry.readUInt32BE(ENTRY.ttl) : 0;
  const ttl = Math.min(Math.max(2 * lastTtl, FAILURE_SECONDS.first), FAILURE_SECONDS.longest);
  const entry = failureEntry(code, ttl, now, task.subnet === '' ? 0 : task.subnet.charCodeAt(SUBNET.sourceLength));
  store(task, task.name, false, entry, now + ttl + FAILURE_SECONDS.longest);
  return entry;
}

/** Caches the outcome of a task, and returns the entry for those who wait. */
export function retain(task: Task, findings: Findings | undefined): Buffer {
  const { context } = task;
  const isBogus = findings?.[0].verdict?.status === 'bogus';
  if (findings !== undefined && !isBogus) return storeFindings(task, findings);
  // A refresh that fails leaves the old answer in place.
  const current = task.refreshes ? context.cache.find(task, context.now()) : undefined;
  const keepsCurrent = current !== undefined && isGood(current.entry);
  if (keepsCurrent && task.prefetches > 0 && !task.obsolete) extend(context, task.name, current);
  if (keepsCurrent || (isBogus && (task.hampered || task.mustStop))) task.obsolete = true;
  if (findings !== undefined) return storeFinding(task, findings[0], 0);
  const mayBeStale = task.purpose === 'answer' && !task.obsolete;
  return (mayBeStale ? serveStale(context, task) : undefined) ?? storeFailure(task);
}
