import { MAX_PROBLEMS, type Place, type Problem, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { ruleNodeObject } from '../../schema/objects/rules.js';
import { canonicalRuleKey, formatRuleKey } from '../../schema/rules/rule-key.js';
import { refusalOf } from '../../schema/type.js';
import { excerpt } from '../../text/suggest.js';
import { encodeFields, ListEditBuilder } from '../edit.js';
import type { ListType } from '../keys.js';
import { NO_BYTES, REMOVED } from '../records.js';
import type { NameScope, Rule, RuleKey } from '../rules/rule.js';
import { RuleEditBuilder, type RuleResponse } from '../rules/rule-edit.js';

/** What a line asks for its entry. */
export type Intent = 'add' | 'remove' | 'encrypted';

/** Counts problems, and keeps the first few. */
export class ProblemCollector {
  count = 0;
  readonly first: Problem[] = [];

  add(message: string, place: Place): void {
    if (this.count++ < MAX_PROBLEMS) this.first.push({ message, place });
  }
}

/** The names, or the networks, of a load. They are only counted if the list is known to be of another type. */
export class EntryCollector {
  count = 0;
  readonly builder: ListEditBuilder;
  private readonly fields: Buffer;

  /** `common` has the fields that every entry gets. */
  constructor(
    type: ListType,
    private readonly isWanted: boolean,
    private readonly common: Table,
  ) {
    this.builder = new ListEditBuilder(type);
    this.fields = encodeFields(type, common);
  }

  add(key: Buffer, start: number, end: number, intent: Intent): void {
    this.count++;
    if (!this.isWanted) return;
    if (intent === 'encrypted')
      this.builder.put({ ...this.common, name: key.toString('latin1', start, end), encrypted: 'true' });
    else if (intent === 'remove') this.builder.addKey(key, start, end, REMOVED, NO_BYTES);
    else this.builder.addKey(key, start, end, 0, this.fields);
  }
}

/** The rules of a load into a rule-list. */
export class RuleCollector {
  count = 0;
  readonly builder: RuleEditBuilder;
  private readonly encoded = new WeakMap<RuleResponse, Buffer>();

  constructor(common: Table) {
    this.builder = new RuleEditBuilder(common);
  }

  /** The bytes must pass `isPlainName`. Rules that share one `response` object cost no more than names do. */
  addName(bytes: Uint8Array, start: number, end: number, scope: NameScope, response?: RuleResponse): void {
    this.builder.addName(bytes, start, end, scope, response && this.fieldsOf(response));
    this.count++;
  }

  /** See `RuleEditBuilder.addPair`. */
  addPair(bytes: Uint8Array, start: number, end: number, response?: RuleResponse): void {
    this.builder.addPair(bytes, start, end, response && this.fieldsOf(response));
    this.count += 2;
  }

  /** Throws a `Refusal` for a rule that cannot be stored. */
  add(rule: Rule): void {
    checkKey(rule);
    this.builder.add(rule);
    this.count++;
  }

  /** Takes the fields of a `rule-node` whose `rule` is canonical. Throws a `Refusal`. */
  addNode(node: Table): void {
    // The builder checks equal fields only once, but these kinds of rule do not take every field.
    const issues = /^@@|:/.test(String(node.rule)) ? ruleNodeObject.validate({ ...node, list: 'list' }).issues : [];
    if (issues.length > 0) throw refusalOf(issues, 'bad rule');
    this.builder.addNode(node);
    this.count++;
  }

  remove(rule: RuleKey): void {
    checkKey(rule);
    this.builder.remove(rule);
    this.count++;
  }

  private fieldsOf(response: RuleResponse): Buffer {
    let fields = this.encoded.get(response);
    if (fields === undefined) {
      fields = this.builder.encode(response);
      this.encoded.set(response, fields);
    }
    return fields;
  }
}

/** The daemon refuses a whole upload for one key that does not read back as itself. */
function checkKey(rule: RuleKey): void {
  const key = formatRuleKey(rule);
  if (canonicalRuleKey(key) !== key) throw new Refusal('bad rule', `${excerpt(key)} cannot be stored as a rule`);
}
