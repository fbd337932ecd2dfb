import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { Delegation } from '../cache/delegation.js';
import type { AnswerStep } from '../common/step.js';
import { authorityName } from '../common/task.js';
import type { Validated } from '../validator/validator.js';
import { recordVerdict, validate } from '../validator/validator.js';
import type { IteratorTask } from './context.js';
import type { ResolvedStep, ResolvedSteps } from './resolved-step.js';
import type { Referral } from './response.js';
import { readAliasChain } from './response.js';
import type { Effort, ZoneQuery } from './zone-query.js';
import type { ZoneReply } from './zone-reply.js';

/* Turns the replies of servers into validated steps of an answer. */

type ReferralReply = ZoneReply & { readonly response: Referral };

/** An old parent server answers a DS query with a referral, which may still contain the DS set or its denial. */
export function digestsIn({ zone, proof }: Referral): AnswerStep | undefined {
  if (proof.length === 0) return undefined;
  if (proof[0].type === RecordType.DS) return { name: zone, kind: Kind.data, answer: proof, authority: [] };
  return { name: zone, kind: Kind.nxrrset, answer: [], authority: proof };
}

/** With `ignore-first-referral`, a forger must win two races in a row to take over a zone. */
export function needsConfirming({ context }: IteratorTask, reply: ZoneReply | undefined): reply is ReferralReply {
  return reply?.response.kind === 'referral' && context.settings.config['ignore-first-referral'];
}

/** Asks the same server again, and gives the reply that takes the place of the referral. */
export function confirmReferral(
  { context, trace }: IteratorTask,
  query: ZoneQuery,
  reply: ReferralReply,
  effort: Effort,
): Promise<ZoneReply | undefined> {
  context.counters['ignored-referral-lookups']++;
  trace?.push(`ignoring the first referral to ${formatName(reply.response.zone)}`);
  query.repeat(reply.server);
  return query.next(effort);
}

export function validateFrom(
  task: IteratorTask,
  step: AnswerStep,
  { zone, source }: Delegation,
): Promise<Validated> | undefined {
  const { purpose, context, type } = task;
  const anchor = purpose === 'answer' ? context.anchors.covering(authorityName(step.name, type)) : undefined;
  return anchor && validate(task, step, source === 'referral' ? zone : ROOT, anchor);
}

export function resolvedStep(
  task: IteratorTask,
  step: AnswerStep,
  checked: Validated | undefined,
  { server, scope }: ZoneReply,
  { zone }: Delegation,
): ResolvedStep {
  const recorded = checked && recordVerdict(task, checked);
  return {
    step: recorded?.step ?? step,
    verdict: recorded?.verdict,
    ttl: recorded?.ttl ?? Infinity,
    proofSigner: recorded?.proofSigner,
    zone,
    origin: server.address,
    scope,
  };
}

/**
 * Takes an alias's target from the same response only if we would have asked these very servers about it. An
 * authoritative server is trusted for the alias alone (RFC 2181, section 5.4.1), so the rest must be signed.
 */
export async function withAliasChain(
  task: IteratorTask,
  first: ResolvedStep,
  reply: ZoneReply,
  query: ZoneQuery,
  delegation: Delegation,
): Promise<ResolvedSteps> {
  const steps: [ResolvedStep, ...ResolvedStep[]] = [first];
  if (first.verdict?.status === 'bogus' || task.type === RecordType.DS) return steps;
  const isInBailiwick = (name: WireName): boolean => isServedBy(task, name, delegation);
  for (const step of readAliasChain(reply.message, query.bailiwick, first.step, task.type, isInBailiwick)) {
    const checked = await validateFrom(task, step, delegation);
    const status = checked?.verdict.status;
    if (delegation.source === 'forward' ? status === 'bogus' : status !== 'secure') break;
    steps.push(resolvedStep(task, step, checked, reply, delegation));
  }
  return steps;
}

function isServedBy(task: IteratorTask, name: WireName, delegation: Delegation): boolean {
  const { context } = task;
  const { settings } = context;
  const forwarders = settings.forwardingFor(name)?.forwarders;
  if (forwarders !== undefined || delegation.source === 'forward') return forwarders === delegation;
  const stub = settings.stubs.closestTo(name)?.delegation;
  return (
    isSubdomain(name, delegation.zone) &&
    context.delegations.closest(name, stub, context.now()).delegation === delegation
  );
}
