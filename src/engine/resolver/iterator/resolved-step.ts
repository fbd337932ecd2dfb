import type { WireName } from '../../dns/record.js';
import type { Verdict } from '../../dnssec/verdict.js';
import type { AnswerStep } from '../common/step.js';

/** A step of an answer, with all that is needed to cache it. */
export interface ResolvedStep {
  readonly step: AnswerStep;
  /** Absent where no trust anchor applies. */
  readonly verdict?: Verdict;
  /** The longest that its signatures let it be kept. */
  readonly ttl: number;
  /** The zone whose keys verified its NSEC or NSEC3 records. */
  readonly proofSigner?: WireName;
  readonly zone: WireName;
  /** The address of the server that gave it. */
  readonly origin: Uint8Array | undefined;
  readonly scope: number;
}

/** The answer to the task's question, and then what was learnt of other names with it. */
export type ResolvedSteps = readonly [ResolvedStep, ...ResolvedStep[]];
