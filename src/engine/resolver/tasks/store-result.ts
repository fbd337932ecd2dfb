import { ENTRY, encodeEntry, Kind } from '../../cache/entry.js';
import { ExtendedError } from '../../dns/constants.js';
import type { WireName } from '../../dns/record.js';
import { failureEntry, isGood } from '../cache/entries.js';
import { Space, WHOLE_NAME } from '../cache/key.js';
import { FAILURE_SECONDS } from '../common/limits.js';
import { SUBNET } from '../common/subnet.js';
import type { Task } from '../common/task.js';
import type { ResolvedStep, ResolvedSteps } from '../iterator/resolved-step.js';
import { answerOf, holdsForWholeName } from './cache-rules.js';
import type { CacheContext } from './stale.js';
import { extend, serveStale } from './stale.js';

/* What goes into the cache when a task ends, and what is served when it fails. */

function store(task: Task<CacheContext>, name: WireName, wholeName: boolean, entry: Buffer, keepUntil: number): void {
  const { cache, settings } = task.context;
  const { type, subnet } = task;
  if (task.purpose === 'address') cache.put(task, Space.serverAddress, name, type, entry, keepUntil);
  else if (subnet === '') cache.put(task, Space.answer, name, wholeName ? WHOLE_NAME : type, entry, keepUntil);
  else {
    // RFC 7871, section 7.3.1: a scope longer than the source holds for the source, but for no longer prefix inside it.
    const [scope, source] = [entry[ENTRY.scope], subnet.charCodeAt(SUBNET.sourceLength)];
    const limits = settings.config['client-subnet'];
    const longest =
      subnet.charCodeAt(SUBNET.family) === 1 ? limits?.['max-source-prefix-v4'] : limits?.['max-source-prefix-v6'];
    const exact = scope > source && source < (longest ?? 0);
    cache.putForSubnet(task, { name, type, subnet }, Math.min(scope, source), exact, entry, keepUntil);
  }
}

function storeStep(task: Task<CacheContext>, resolved: ResolvedStep, prefetches: number): Buffer {
  const { name } = resolved.step;
  const answer = answerOf(task, resolved, prefetches);
  const entry = encodeEntry(name, answer);
  const keepUntil = answer.expires + task.context.settings.config['serve-stale-ttl'];
  if (answer.ttl > 0) store(task, name, holdsForWholeName(resolved, task.type), entry, keepUntil);
  return entry;
}

function storeSteps(task: Task<CacheContext>, steps: ResolvedSteps): Buffer {
  const { context, type, subnet } = task;
  const mayReplace = task.purpose === 'answer' && (task.refreshes || context.settings.config['serve-stale-ttl'] > 0);
  // The new answer may have another key than the old one, and the old one would then be found first.
  const old = mayReplace ? context.cache.find(task, 0) : undefined;
  if (old !== undefined) context.cache.discard(task, old);
  for (let index = 1; index < steps.length; index++) {
    const resolved = steps[index];
    // What came along with an alias ranks below an answer to the target's own question (RFC 2181, section 5.4.1).
    if (context.cache.find({ name: resolved.step.name, type, subnet }, context.now()) === undefined)
      storeStep(task, resolved, 0);
  }
  return storeStep(task, steps[0], task.prefetches);
}

function storeFailure(task: Task<CacheContext>): Buffer {
  const { context } = task;
  const now = context.now();
  const code = task.budget.exhausted ? ExtendedError.other : ExtendedError.noReachableAuthority;
  const cause = task.budget.exhausted
    ? 'the lookup takes more work than one query may'
    : (task.cause ?? 'the lookup ran out of time');
  if (task.aborted || task.hitLocalLimit || task.ranOutOfSharedBudget) return failureEntry(code, cause);
  const last = context.cache.find(task, now - FAILURE_SECONDS.longest);
  const lastTtl = last?.entry[ENTRY.kind] === Kind.failure ? last.entry.readUInt32BE(ENTRY.ttl) : 0;
  const ttl = Math.min(Math.max(2 * lastTtl, FAILURE_SECONDS.first), FAILURE_SECONDS.longest);
  const entry = failureEntry(
    code,
    cause,
    ttl,
    now,
    task.subnet === '' ? 0 : task.subnet.charCodeAt(SUBNET.sourceLength),
  );
  store(task, task.name, false, entry, now + ttl + FAILURE_SECONDS.longest);
  return entry;
}

/** Caches the outcome of a task, and returns the entry for those who wait. */
export function storeResult(task: Task<CacheContext>, steps: ResolvedSteps | undefined): Buffer {
  const { context } = task;
  const isBogus = steps?.[0].verdict?.status === 'bogus';
  if (steps !== undefined && !isBogus) return storeSteps(task, steps);
  // A refresh that fails leaves the old answer in place.
  const current = task.refreshes ? context.cache.find(task, context.now()) : undefined;
  const keepsCurrent = current !== undefined && isGood(current.entry);
  if (keepsCurrent && task.prefetches > 0) extend(context, task, task.name, current);
  if (keepsCurrent || (isBogus && (task.hitLocalLimit || task.mustStop))) task.obsolete = true;
  if (steps !== undefined) return storeStep(task, steps[0], 0);
  return (task.purpose === 'answer' ? serveStale(task) : undefined) ?? storeFailure(task);
}
