import type { Table } from '../base/value.js';
import type { ListType } from '../lists/keys.js';
import type { RuleEffect } from './rule-hits.js';

/** An entry of a list, or a rule, that matched a query. */
export interface ListMatch {
  readonly type: ListType;
  readonly list: string;
  /** The key of the node: a name, a network or a rule. */
  readonly entry: string;
  /** The selector that looked at the list, such as `qname` or `answer-address`, or the trigger of the rule. */
  readonly by: string;
  /** The name or address that the entry matched. */
  readonly subject: string;
  /** The target of an alias that was being looked up. Absent for the name that the client asked for. */
  readonly alias?: string;
  /** Only a rule has these two. */
  readonly effect?: RuleEffect;
  readonly tag?: string;
  /** The policy whose selector or action looked at the list. */
  policy: string;
  /** False if the selector as a whole did not match. */
  policyMatched: boolean;
  /** The selector has it inside `not`, as an allow list is. */
  negated: boolean;
}

export type FoundEntry = Omit<ListMatch, 'alias' | 'policy' | 'policyMatched' | 'negated'>;

/** As `server.query` and `policy.simulate` show it. */
export function describeListMatch(match: ListMatch, decides: boolean): Table {
  const { type, list, entry, by, subject, alias, effect, tag, policy, negated } = match;
  return {
    policy,
    [type]: list,
    [type === 'rule-list' ? 'rule' : 'entry']: entry,
    by,
    subject,
    ...(alias !== undefined && { alias }),
    ...(effect !== undefined && { effect }),
    ...(tag !== undefined && { tag }),
    ...(negated && { negated: 'true' }),
    ...(decides && { decides: 'true' }),
  };
}

/** An entry about the name or its answer says more of why a query was blocked than one about the client. */
export function mostTelling(matches: readonly ListMatch[]): ListMatch | undefined {
  return (
    matches.find(({ type }) => type === 'rule-list') ??
    matches.find(({ by }) => by !== 'client-address' && by !== 'destination-address') ??
    matches.at(0)
  );
}
