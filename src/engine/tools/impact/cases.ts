/** One property of a query, such as its type, with the number of values that need to be tried. */
interface Dimension {
  readonly key: string;
  readonly size: number;
  /** The upstream answer and rate limits: not a property of the query itself. */
  readonly isCondition: boolean;
}

interface Fixed {
  readonly key: string;
  readonly index: number;
  readonly earlier: Fixed | undefined;
}

/** A set of queries: some dimensions are fixed, and the others are free. A free one has its first value when it is run. */
export class Case {
  /** The free dimensions that the run looked at. */
  private readonly read: Dimension[] = [];

  constructor(
    private readonly fixed?: Fixed,
    /** Whether a condition has another value than its first. */
    readonly isConditional = false,
  ) {}

  /** The index of a dimension's value. Call `use` as well if the outcome depends on it. */
  indexOf(key: string): number {
    return this.find(key)?.index ?? 0;
  }

  use(key: string, size: number, isCondition = false): number {
    const fixed = this.find(key);
    if (fixed === undefined && size > 1 && !this.wasRead(key)) this.read.push({ key, size, isCondition });
    return fixed?.index ?? 0;
  }

  /** After a run: whether its outcome holds for every value of the dimension. */
  isFree(key: string): boolean {
    return this.find(key) === undefined && !this.wasRead(key);
  }

  /** The values that are not the first of their dimension. */
  *choices(): Generator<{ readonly key: string; readonly index: number }> {
    for (let fixed = this.fixed; fixed !== undefined; fixed = fixed.earlier) if (fixed.index > 0) yield fixed;
  }

  /** How many of those have a key that starts like this. */
  countChoices(prefix: string): number {
    let count = 0;
    for (let fixed = this.fixed; fixed !== undefined; fixed = fixed.earlier)
      if (fixed.index > 0 && fixed.key.startsWith(prefix)) count++;
    return count;
  }

  /**
   * After a run: the rest of this case, which the run says nothing about, as sets of cases that do not overlap. A
   * dimension that the run never looked at is not split, which keeps the number of cases far below their product.
   */
  *rest(): Generator<{ readonly key: string; readonly isConditional: boolean; cases(): Generator<Case> }> {
    let earlier = this.fixed;
    for (const { key, size, isCondition } of this.read.toSorted(
      (a, b) => Number(a.isCondition) - Number(b.isCondition),
    )) {
      const before = earlier;
      const isConditional = this.isConditional || isCondition;
      yield {
        key,
        isConditional,
        *cases() {
          for (let index = 1; index < size; index++) yield new Case({ key, index, earlier: before }, isConditional);
        },
      };
      earlier = { key, index: 0, earlier };
    }
  }

  private wasRead(key: string): boolean {
    return this.read.some((dimension) => dimension.key === key);
  }

  private find(key: string): Fixed | undefined {
    let fixed = this.fixed;
    while (fixed !== undefined && fixed.key !== key) fixed = fixed.earlier;
    return fixed;
  }
}
