import type { RuleList } from '../../lists/rules/rule-list.js';
import { type CountedRuleList, RULE_EFFECTS } from '../../request/rule-hits.js';
import type { ExtendedErrorSetting } from '../../schema/extended-error.js';
import type { CompiledAction } from '../policy.js';

/** One thread's rule-list: its rules, the fields of its object, and its counters. */
export class RuleListProfile implements CountedRuleList {
  readonly counts = new Float64Array(RULE_EFFECTS.length);
  /** Replaces the action of the rules that block. */
  blockAction: CompiledAction | undefined = undefined;
  onlyLogs = false;
  zoneWildcards = true;
  extendedError: ExtendedErrorSetting | undefined = undefined;

  constructor(
    readonly name: string,
    readonly list: RuleList,
  ) {}

  get counters(): Record<string, number> {
    return Object.fromEntries(RULE_EFFECTS.map((effect, index) => [effect, this.counts[index]]));
  }
}
