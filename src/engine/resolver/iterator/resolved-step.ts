import { type Answer, Kind, Security } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { readUint32 } from '../../dns/rdata-layout.js';
import type { WireName } from '../../dns/record.js';
import type { Verdict } from '../../dnssec/verdict.js';
import { BOGUS_SECONDS, MIN_DELEGATION_SECONDS, UNDATED_DENIAL_SECONDS } from '../common/limits.js';
import type { Task } from '../common/task.js';
import { shortestTtl } from '../cache/delegation.js';
import { isDenial } from '../validator/check-step.js';
import type { Step } from './response.js';

/** A step, with all that is needed to cache it. */
export interface Finding {
  readonly step: Step;
  /** Absent where no trust anchor applies. */
  readonly verdict?: Verdict;
  /** The longest that its signatures let it be kept. */
  readonly ttl: number;
  readonly zone: WireName;
  /** The address of the server that gave it. */
  readonly origin: Uint8Array | undefined;
  readonly scope: number;
}

function lifetime(task: Task, { step, verdict, ttl: signedTtl }: Finding): number {
  const { config } = task.context.settings;
  const ownTtl = Math.min(shortestTtl(step.answer), shortestTtl(step.authority));
  const floor = Math.max(config['min-cache-ttl'], task.purpose === 'address' ? MIN_DELEGATION_SECONDS : 0);
  let ttl = Math.max(ownTtl, floor);
  if (isDenial(step)) {
    // RFC 2308, section 5: the lesser of the SOA's TTL and its last field.
    const soa = step.authority[0]?.type === RecordType.SOA ? step.authority[0].data : undefined;
    const dated = soa && Math.max(Math.min(ownTtl, readUint32(soa, soa.length - 4)), floor);
    ttl = Math.min(dated ?? UNDATED_DENIAL_SECONDS, config['max-ncache-ttl']);
  }
  return Math.min(ttl, config['max-cache-ttl'], verdict?.status === 'bogus' ? BOGUS_SECONDS : signedTtl);
}

/** The answer to the task's question, and then what was learnt of other names with it. */
export type Findings = readonly [Finding, ...Finding[]];

export function answerOf(task: Task, finding: Finding, prefetches: number): Answer {
  const { step, verdict } = finding;
  const ttl = lifetime(task, finding);
  return {
    kind: step.kind,
    answer: step.answer,
    authority: step.authority,
    ttl,
    expires: task.context.now() + ttl,
    security: verdict === undefined ? Security.unchecked : Security[verdict.status],
    scope: finding.scope,
    extendedError: verdict?.status === 'secure' ? undefined : verdict?.extendedError,
    prefetches,
    origin: finding.origin,
  };
}

/**
 * An alias or NXDOMAIN should hold for every type. Load balancers deny names whose other types they merely lack (RFC
 * 4074), and some zones have an alias at their apex beside other data, so those hold only for the type that was asked.
 */
export function holdsForWholeName({ step, verdict, zone }: Finding, type: number): boolean {
  if (type === RecordType.DS || verdict?.status === 'bogus') return false;
  if (step.kind === Kind.nxdomain) return type === RecordType.A || verdict?.status === 'secure';
  return (step.kind === Kind.cname || step.kind === Kind.dname) && step.name !== zone;
}
