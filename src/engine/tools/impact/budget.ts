/** One unit is about the work of testing one name against one list. */
export const MAX_WORK = 150_000_000;

export const WORK = { name: 1, selector: 8, address: 20, query: 400 } as const;

export class OutOfWork extends Error {}

/** Bounds an analysis by its steps and not by the clock, so that its result is the same on every machine. */
export class ImpactBudget {
  constructor(private left: number = MAX_WORK) {}

  /** Throws `OutOfWork`, and spends nothing, if less than this is left. */
  spend(work: number): void {
    if (work > this.left) throw new OutOfWork();
    this.left -= work;
  }
}
