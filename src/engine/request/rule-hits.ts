import { RuleMatch } from '../lists/rules/rule-match.js';

/** What a match did. These are also the names of a rule-list's counters. */
export const RULE_EFFECTS = ['blocked', 'rewritten', 'truncated', 'passed', 'logged'] as const;
export type RuleEffect = (typeof RULE_EFFECTS)[number];

export interface CountedRuleList {
  readonly name: string;
  /** In the order of `RULE_EFFECTS`. */
  readonly counts: Float64Array;
}

export class RuleHit {
  readonly match = new RuleMatch();
  list: CountedRuleList | undefined = undefined;
  effect: RuleEffect = 'blocked';
}

/** The rules that one query has matched. They are counted when it is over, because it may run several times. */
export class RuleHits {
  readonly all: RuleHit[] = [new RuleHit()];
  count = 0;
  /** A rule has decided, or has let the query through. No rule is matched after that, for any alias. */
  isSettled = false;

  clear(): void {
    this.count = 0;
    this.isSettled = false;
  }

  /** An empty match to search with. `keep` records it. */
  begin(): RuleMatch {
    const { match } = this.all[this.count];
    match.body = undefined;
    return match;
  }

  keep(list: CountedRuleList, effect: RuleEffect): void {
    const hit = this.all[this.count++];
    hit.list = list;
    hit.effect = effect;
    if (this.count === this.all.length) this.all.push(new RuleHit());
  }

  has(list: CountedRuleList): boolean {
    for (let index = 0; index < this.count; index++) if (this.all[index].list === list) return true;
    return false;
  }

  addToCounters(): void {
    for (let index = 0; index < this.count; index++) {
      const { list, effect } = this.all[index];
      if (list !== undefined) list.counts[RULE_EFFECTS.indexOf(effect)]++;
    }
  }
}
