import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { type ListEdit, ListEditBuilder } from '../lists/edit.js';
import { ruleNodeObject } from '../schema/objects/rules.js';

/** Gathers the entries of a rule-list. */
export class ConvertedRules {
  count = 0;
  private readonly builder = new ListEditBuilder('rule-list');

  /** Takes the fields of a `rule-node`. Throws a `Refusal` if they are invalid. */
  add(node: Table): void {
    const { fields, issues } = ruleNodeObject.validate({ list: 'list', ...node });
    if (issues.length > 0) throw new Refusal(issues[0].message);
    this.builder.put(fields);
    this.count++;
  }

  finish(): ListEdit {
    return this.builder.finish(false);
  }
}
