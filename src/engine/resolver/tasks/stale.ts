import type { Answer } from '../../cache/entry.js';
import { decodeEntry, EntryFlag, encodeEntry, Kind, Security } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import type { WireName } from '../../dns/record.js';
import { parseSignature, secondsUntil } from '../../dnssec/record-set.js';
import { isGood, isStale } from '../cache/entries.js';
import type { CacheHit, WriteSource } from '../cache/resolver-cache.js';
import { expiryOf, type ResolverCache } from '../cache/resolver-cache.js';
import { EXTENSION_SECONDS, STALE_SECONDS } from '../common/limits.js';
import type { Task } from '../common/task.js';
import type { ResolverSettings } from '../settings.js';

/** What is needed to write answers to the cache. */
export interface CacheContext {
  readonly settings: ResolverSettings;
  readonly cache: ResolverCache;
  now(): number;
}

/** The seconds until the first signature of secure data expires. */
function signedSecondsLeft({ security, answer, authority }: Answer, now: number): number {
  if (security !== Security.secure) return Infinity;
  const signatures = [...answer, ...authority].filter(({ type }) => type === RecordType.RRSIG);
  return Math.min(...signatures.map(({ data }) => secondsUntil(parseSignature(data).expiration, now)));
}

/** Lets an entry whose prefetch did not arrive in time live a little longer, to be served with a TTL of 0. */
export function extend(context: CacheContext, writer: WriteSource, name: WireName, found: CacheHit): void {
  const now = context.now();
  const answer = decodeEntry(name, found.entry);
  const expires = now + Math.min(EXTENSION_SECONDS, signedSecondsLeft(answer, now));
  if (expires <= answer.expires || isStale(answer)) return;
  const entry = encodeEntry(name, { ...answer, ttl: EXTENSION_SECONDS, expires, flags: EntryFlag.extension });
  context.cache.replace(writer, found, entry, expires + context.settings.config['serve-stale-ttl']);
}

/** Expired data that `serve-stale-ttl` still allows (RFC 8767), cached again for a moment. */
export function serveStale(task: Task<CacheContext>): Buffer | undefined {
  const { context } = task;
  const allowance = context.settings.config['serve-stale-ttl'];
  const now = context.now();
  const found = allowance === 0 || task.obsolete ? undefined : context.cache.find(task, now - allowance);
  if (found === undefined || !isGood(found.entry)) return undefined;
  if (expiryOf(found.entry) > now) return found.entry;
  const answer = decodeEntry(task.name, found.entry);
  // A stale entry counts its TTL from when the data expired, so that serving it again does not renew the allowance.
  const expired = isStale(answer) ? answer.expires - answer.ttl : answer.expires;
  const expires = Math.min(now + STALE_SECONDS, expired + allowance);
  if (expires <= now) return undefined;
  const entry = encodeEntry(task.name, {
    ...answer,
    ttl: expires - expired,
    expires,
    flags: 0,
    security: signedSecondsLeft(answer, expires) < 0 ? Security.unchecked : answer.security,
    extendedError: answer.kind === Kind.nxdomain ? ExtendedError.staleNxdomainAnswer : ExtendedError.staleAnswer,
  });
  context.cache.replace(task, found, entry, expired + allowance);
  return entry;
}
