import { Refusal } from '../../base/errors.js';
import type { Table, Value } from '../../base/value.js';
import { RecordType, typeNames } from '../../dns/constants.js';
import { formatName, nameFromBytes, nameToBytes, parentName, parseName, ROOT } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import type { WireName } from '../../dns/record.js';
import type { RuleAction } from '../../schema/rules/rule-action.js';
import { formatRuleKey, type RuleKey } from '../../schema/rules/rule-key.js';
import { isExcepted } from './except.js';

export type { RuleAction } from '../../schema/rules/rule-action.js';
export type { NameScope, RuleKey, Trigger, TypeCondition } from '../../schema/rules/rule-key.js';

/**
 * One rule of a rule-list. Among the rules about the query name that match, the highest rank decides: `$dnsrewrite`,
 * then `@@` with `$important`, `$important`, `@@`, and last the rules with none of these. Within a rank the most
 * specific name decides, and patterns come after names. So an Adblock exception is `exception: true`, and an exception
 * of a policy zone, dnsmasq or Unbound is the action `passthru`.
 */
export interface Rule extends RuleKey {
  /** NXDOMAIN when absent. An `exception` has none. */
  readonly action?: RuleAction;
  /** Of the records that it answers with. */
  readonly ttl?: number;
  /** `$denyallow`: domains in which it does not match. */
  readonly except?: readonly WireName[];
}

function actionValue(action: RuleAction): Value {
  if (action.kind === 'answer-cname') return [action.kind, formatName(action.name)];
  if (action.kind !== 'answer') return action.kind;
  const [first] = action.records;
  if (action.records.length === 1 && first.type === RecordType.CNAME)
    return ['answer-cname', formatName(nameFromBytes(first.data))];
  return [
    'answer',
    sortedRecords(action.records.map(({ type, data }) => [typeNames.format(type), formatRdata(type, data)])),
  ];
}

/** Each record once, in an order that does not depend on the order in which they came. */
function sortedRecords(records: readonly Value[]): Value[] {
  return [...new Set(records.map((record) => JSON.stringify(record)))].sort().map((text) => JSON.parse(text));
}

/** The fields of the rule's `rule-node`, without `list`. Throws a `Refusal` if the rule is too long. */
export function nodeOfRule(rule: Rule): Table {
  const node: Table = { rule: formatRuleKey(rule) };
  const { action, ttl, except } = rule;
  if (action !== undefined && action.kind !== 'answer-nxdomain' && !rule.exception) node.action = actionValue(action);
  if (ttl && Array.isArray(node.action)) node.ttl = String(ttl);
  if (except !== undefined && except.length > 0) node.except = [...new Set(except.map(formatName))].sort();
  return node;
}

/** The records of a node's `answer` action, as `[type, data]`. */
export function recordsOfNode({ action }: Table): Value[] | undefined {
  return Array.isArray(action) && action[0] === 'answer' ? (action[1] as Value[]) : undefined;
}

/** The domains that lie in both lists of domains. */
function commonDomains(left: readonly string[], right: readonly string[]): string[] {
  const within = (names: readonly string[], domains: readonly string[]): string[] => {
    const parsed = new Set(domains.map(parseName));
    const open = domains.filter((text) => text.endsWith('.*')).map((text) => nameToBytes(parseName(text)));
    return names.filter((text) => {
      let name = parseName(text);
      if (open.some((domain) => isExcepted(nameToBytes(name), domain))) return true;
      while (name !== ROOT && !parsed.has(name)) name = parentName(name);
      return parsed.has(name);
    });
  };
  return [...new Set([...within(left, right), ...within(right, left)])].sort();
}

/** When a file has rules with one key and different actions, the first of these that it has counts. */
const ACTION_ORDER = [
  'passthru',
  'refuse',
  'fail',
  'answer-nxdomain',
  'answer-noerror',
  'drop',
  'truncate',
  'answer-cname',
  'answer',
];

function actionRank({ action = 'answer-nxdomain' }: Table): number {
  return ACTION_ORDER.indexOf(String(Array.isArray(action) ? action[0] : action));
}

/** The most records that one rule gathers from a file or a zone. */
export const MAX_RULE_RECORDS = 1000;

/** Makes one node of several with the same key: their records add up, and only what all of them except stays excepted. */
export function mergeNodes(nodes: readonly Table[], key: string): Table {
  const best = nodes.reduce((rank, node) => Math.min(rank, actionRank(node)), ACTION_ORDER.length);
  const chosen = nodes.filter((node) => actionRank(node) === best);
  const merged = { ...chosen[0] };
  if (recordsOfNode(merged) !== undefined) {
    const records = sortedRecords(chosen.flatMap((node) => recordsOfNode(node) ?? []));
    if (records.length > MAX_RULE_RECORDS)
      throw new Refusal('bad rule', `the rule ${key} has more than ${MAX_RULE_RECORDS} records`);
    merged.action = ['answer', records];
  }
  const except = chosen.map((node) => (node.except ?? []) as string[]).reduce(commonDomains);
  if (except.length > 0) merged.except = except;
  else delete merged.except;
  return merged;
}
