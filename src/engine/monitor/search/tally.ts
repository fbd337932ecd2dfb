/** More groups than this are not counted exactly. */
export const MAX_GROUPS = 100_000;

export interface Group {
  readonly key: string;
  count: number;
  /** Response bytes. */
  size: number;
}

export type Measure = 'count' | 'size';

/**
 * Counts by key in bounded memory. When the table is full its smaller half is removed, so a flood of keys that never
 * repeat cannot push out a frequent one. From then on a group's measure may be too low, by `maximumError` at most.
 */
export class GroupCounter {
  private groups = new Map<string, Group>();
  maximumError = 0;
  approximate = false;

  constructor(
    private readonly measure: Measure,
    private readonly capacity: number = MAX_GROUPS,
  ) {}

  add(key: string, size = 0): void {
    const group = this.groups.get(key);
    if (group !== undefined) {
      group.count++;
      group.size += size;
      return;
    }
    if (this.groups.size >= this.capacity) this.forgetLighterHalf();
    this.groups.set(key, { key, count: 1, size });
  }

  /** The largest first, and equal ones by key, so that the same data always gives the same list. */
  sorted(): Group[] {
    const { measure } = this;
    return [...this.groups.values()].sort(
      (one, other) => other[measure] - one[measure] || (one.key < other.key ? -1 : 1),
    );
  }

  private forgetLighterHalf(): void {
    const weights = Float64Array.from(this.groups.values(), (group) => group[this.measure]).sort();
    const median = weights[weights.length >> 1];
    const kept = new Map<string, Group>();
    for (const group of this.groups.values()) {
      if (group[this.measure] > median) kept.set(group.key, group);
    }
    this.groups = kept;
    this.maximumError += median;
    this.approximate = true;
  }
}
