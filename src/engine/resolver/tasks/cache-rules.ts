import type { Answer } from '../../cache/entry.js';
import { Kind, Security } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { readUint32 } from '../../dns/rdata-layout.js';
import { shortestTtl } from '../cache/delegation.js';
import { BOGUS_SECONDS, DENIAL_WITHOUT_SOA_SECONDS, MIN_DELEGATION_SECONDS } from '../common/limits.js';
import { isDenial } from '../common/step.js';
import type { Task } from '../common/task.js';
import type { ResolvedStep } from '../iterator/resolved-step.js';
import type { CacheContext } from './stale.js';

export function lifetime(task: Task<CacheContext>, { step, verdict, ttl: signedTtl }: ResolvedStep): number {
  const { config } = task.context.settings;
  const ownTtl = Math.min(shortestTtl(step.answer), shortestTtl(step.authority));
  const floor = Math.max(config['min-cache-ttl'], task.purpose === 'address' ? MIN_DELEGATION_SECONDS : 0);
  let ttl = Math.max(ownTtl, floor);
  if (isDenial(step)) {
    // RFC 2308, section 5: the lesser of the SOA's TTL and its last field.
    const soa = step.authority[0]?.type === RecordType.SOA ? step.authority[0].data : undefined;
    const dated = soa && Math.max(Math.min(ownTtl, readUint32(soa, soa.length - 4)), floor);
    ttl = Math.min(dated ?? DENIAL_WITHOUT_SOA_SECONDS, config['max-ncache-ttl']);
  }
  return Math.min(ttl, config['max-cache-ttl'], verdict?.status === 'bogus' ? BOGUS_SECONDS : signedTtl);
}

export function answerOf(task: Task<CacheContext>, resolved: ResolvedStep, prefetches: number): Answer {
  const { step, verdict } = resolved;
  const ttl = lifetime(task, resolved);
  return {
    kind: step.kind,
    answer: step.answer,
    authority: step.authority,
    ttl,
    expires: task.context.now() + ttl,
    security: verdict === undefined ? Security.unchecked : Security[verdict.status],
    scope: resolved.scope,
    extendedError: verdict?.status === 'secure' ? undefined : verdict?.extendedError,
    prefetches,
    cause: verdict?.status === 'bogus' ? verdict.reason : undefined,
    origin: resolved.origin,
  };
}

/**
 * An alias or NXDOMAIN should hold for every type. Load balancers deny names whose other types they merely lack (RFC
 * 4074), and some zones have an alias at their apex beside other data, so those hold only for the type that was asked.
 */
export function holdsForWholeName({ step, verdict, zone }: ResolvedStep, type: number): boolean {
  if (type === RecordType.DS || verdict?.status === 'bogus') return false;
  if (step.kind === Kind.nxdomain) return type === RecordType.A || verdict?.status === 'secure';
  return (step.kind === Kind.cname || step.kind === Kind.dname) && step.name !== zone;
}
