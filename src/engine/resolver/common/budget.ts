import type { CryptoBudget } from '../../dnssec/verdict.js';
import { ITERATIONS_PER_WORK_UNIT, WORK_BUDGET, WORK_COST } from './limits.js';

/** The work of one client query. All lookups made on its behalf draw on it. */
export class WorkBudget implements CryptoBudget {
  spent: number;

  /** `inherited` is what the aliases that led here have spent. */
  constructor(readonly inherited: number) {
    this.spent = inherited;
  }

  get exhausted(): boolean {
    return this.spent > WORK_BUDGET;
  }

  spend(cost: number): boolean {
    this.spent += cost;
    return !this.exhausted;
  }

  spendOnSignature(): boolean {
    return this.spend(WORK_COST.signature);
  }

  spendOnHash(iterations: number): boolean {
    return this.spend(WORK_COST.hash + Math.floor(iterations / ITERATIONS_PER_WORK_UNIT));
  }
}
