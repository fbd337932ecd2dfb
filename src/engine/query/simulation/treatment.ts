import { asBuffer } from '../../base/octets.js';
import { Flag, Rcode, RecordType } from '../../dns/constants.js';
import { decodeMessage, type Message } from '../../dns/message.js';

export type QueryOutcome =
  'resolved' | 'preloaded' | 'blocked' | 'redirected' | 'refused' | 'failed' | 'truncated' | 'dropped';

/** What the query path reports of one query. */
export interface Observation {
  /** Each is empty when there was none. */
  readonly view: string;
  readonly resolver: string;
  readonly policy: string;
  readonly askedUpstream: boolean;
  /** Empty when the client gets none. */
  readonly response: Uint8Array;
}

export interface Treatment extends Pick<Observation, 'policy'> {
  readonly outcome: QueryOutcome;
  /** Equal for two treatments that a client could not tell apart, whichever policies made them. */
  readonly signature: string;
}

export function outcomeOf(
  { policy, askedUpstream }: Pick<Observation, 'policy' | 'askedUpstream'>,
  message: Message | undefined,
): QueryOutcome {
  if (message === undefined) return 'dropped';
  if (message.rcode === Rcode.REFUSED) return 'refused';
  if (message.rcode !== Rcode.NOERROR && message.rcode !== Rcode.NXDOMAIN) return 'failed';
  if (policy === '') return askedUpstream ? 'resolved' : 'preloaded';
  if (message.flags & Flag.TC) return 'truncated';
  const hasData = message.answer.some(({ type }) => type !== RecordType.CNAME || message.question?.type === type);
  return message.rcode === Rcode.NOERROR && hasData ? 'redirected' : 'blocked';
}

export function treatmentOf(observation: Observation): Treatment {
  const message = decodeMessage(observation.response);
  const outcome = outcomeOf(observation, message);
  // Resolvers rotate records, so their order says nothing.
  const records = message?.answer.map(({ type, data }) => `${type} ${asBuffer(data).toString('hex')}`).sort();
  const source = outcome === 'resolved' ? observation.resolver : '';
  return { policy: observation.policy, outcome, signature: JSON.stringify([outcome, source, message?.rcode, records]) };
}
