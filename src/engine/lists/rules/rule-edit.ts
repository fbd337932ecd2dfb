import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { ROOT } from '../../dns/name.js';
import { ruleNodeObject } from '../../schema/objects/rules.js';
import { formatRuleKey, parseRuleKey } from '../../schema/rules/rule-key.js';
import { refusalOf } from '../../schema/type.js';
import { parseRegex, sizeOfRegex } from '../../text/regex.js';
import { encodeFields, type ListEdit } from '../edit.js';
import { CARET } from '../plain-name.js';
import { RecordPile } from '../record-pile.js';
import { copySpan, NO_BYTES, REMOVED, RecordCursor } from '../records.js';
import { mergeNodes, type NameScope, nodeOfRule, type Rule, type RuleKey } from './rule.js';
import { joinPairs } from './rule-pairs.js';

const PREFIXES: Readonly<Record<NameScope, Buffer>> = {
  exact: NO_BYTES,
  wildcard: Buffer.from('*.'),
  domain: Buffer.from('||'),
  subdomains: Buffer.from('||*.'),
};

/** A short expression with counted repetitions makes a large automaton, so the size of a file does not bound this. */
const MAX_REGEX_PARTS = 2_000_000;

/** What a rule answers, apart from what it matches. */
export type RuleResponse = Pick<Rule, 'action' | 'ttl'>;

function checked(node: Table): Table {
  const { fields, issues } = ruleNodeObject.validate({ ...node, list: 'list' });
  if (issues.length > 0) throw refusalOf(issues, 'bad rule');
  return fields;
}

/** Given records with one key, the one that stands for them all. A removal wins wherever it came. */
function mergeRecords(records: readonly Buffer[]): Buffer {
  if (records.every((record) => record.equals(records[0]))) return records[0];
  const cursors = records.map((record) => new RecordCursor([record]));
  const removal = cursors.find(({ header }) => header & REMOVED);
  if (removal !== undefined) return removal.bytes;
  const key = cursors[0].key();
  const rule = key.toString('latin1');
  const nodes = cursors.map((cursor): Table => JSON.parse(cursor.fields().toString() || '{}'));
  const pile = new RecordPile();
  pile.add(key, 0, key.length, 0, encodeFields('rule-list', checked({ ...mergeNodes(nodes, rule), rule })));
  return pile.sorted()[0];
}

/** Gathers the rules of a file or a zone, in any order, into an edit of a rule-list. Rules with one key are merged. */
export class RuleEditBuilder {
  private readonly pile = new RecordPile('new', mergeRecords);
  private readonly pairs = new RecordPile('new', mergeRecords);
  private readonly key = Buffer.alloc(512);
  private readonly commonFields: Buffer;
  /** Neighbours mostly have the same fields, which are then checked once. */
  private last = { given: '{}', encoded: NO_BYTES };

  private regexParts = 0;

  /** `common` has fields that every rule gets, such as `tag`. */
  constructor(private readonly common: Table = {}) {
    this.commonFields = encodeFields('rule-list', checked({ ...common, rule: '*' }));
    this.last.encoded = this.commonFields;
  }

  /** The `fields` for `addName`. Throws a `Refusal`. */
  encode(response: RuleResponse): Buffer {
    const node = nodeOfRule({ ...response, trigger: { kind: 'qname', scope: 'wildcard', name: ROOT } });
    return encodeFields('rule-list', checked({ ...this.common, ...node }));
  }

  /** The quick way to add a rule, by default NXDOMAIN. The bytes must pass `isPlainName`, and not be an IPv4 address. */
  addName(bytes: Uint8Array, start: number, end: number, scope: NameScope, fields = this.commonFields): void {
    if (scope === 'exact') {
      this.pile.add(bytes, start, end, 0, fields);
      return;
    }
    const { key } = this;
    const prefix = PREFIXES[scope];
    copySpan(prefix, 0, prefix.length, key, 0);
    copySpan(bytes, start, end, key, prefix.length);
    let length = prefix.length + end - start;
    if (scope !== 'wildcard') key[length++] = CARET;
    this.pile.add(key, 0, length, 0, fields);
  }

  /** As `addName`, for both `NAME` and `*.NAME`. The action must have no data, because the order of rules is not kept. */
  addPair(bytes: Uint8Array, start: number, end: number, fields = this.commonFields): void {
    this.pairs.add(bytes, start, end, 0, fields);
  }

  /** Throws a `Refusal` for a rule that cannot be stored, and then adds nothing. */
  add(rule: Rule): void {
    this.addNode(nodeOfRule(rule));
  }

  /** Takes the fields of a `rule-node` whose `rule` is canonical. */
  addNode({ rule, list: _list, ...fields }: Table): void {
    const given = JSON.stringify(fields);
    if (given !== this.last.given)
      this.last = { given, encoded: encodeFields('rule-list', checked({ ...this.common, ...fields, rule })) };
    const text = rule as string;
    const trigger = /^(?:@@)?\//.test(text) ? parseRuleKey(text).trigger : undefined;
    if (trigger?.kind === 'regex') this.regexParts += sizeOfRegex(parseRegex(trigger.pattern));
    const key = Buffer.from(text, 'latin1');
    this.pile.add(key, 0, key.length, 0, this.last.encoded);
  }

  /** Takes the rule off the list, and out of this edit whether it is added before or after: what `$badfilter` does. */
  remove(rule: RuleKey): void {
    const key = Buffer.from(formatRuleKey(rule), 'latin1');
    this.pile.add(key, 0, key.length, REMOVED);
  }

  /** Throws a `Refusal` if one rule has too many records, or the regular expressions are too large. */
  finish(replace: boolean): ListEdit {
    if (this.regexParts > MAX_REGEX_PARTS) {
      const limit = `${MAX_REGEX_PARTS.toLocaleString('en-US')} parts with their repetitions written out`;
      throw new Refusal('list is too large', `the regular expressions of one load have at most ${limit}`);
    }
    const [pairs, others] = [this.pairs, this.pile].map((pile) => ({ chunks: pile.sorted(), count: pile.count }));
    return { replace, ...joinPairs(pairs, others, mergeRecords) };
  }
}
