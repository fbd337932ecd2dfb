/** The table in which a ratelimiter counts queries and bytes. */
export interface RateTable {
  spendBytes(entry: number, hash: number, bytes: number): void;
}

/** Whether a ratelimiter limited a query, and the entry in which it counted it. */
export interface RateVerdict {
  table: RateTable;
  /** The step whose name was counted; 0 when the ratelimiter does not group by name. */
  step: number;
  limited: boolean;
  /** The entry to charge the response's bytes to, or -1. */
  entry: number;
  hash: number;
}

/** A query counts once in each group, however many policies, aliases and runs bring it to the ratelimiter. */
export class RateVerdicts {
  readonly items: RateVerdict[] = [];
  count = 0;

  clear(): void {
    this.count = 0;
  }

  find(table: RateTable, step: number): RateVerdict | undefined {
    for (let index = 0; index < this.count; index++) {
      if (this.items[index].table === table && this.items[index].step === step) return this.items[index];
    }
    return undefined;
  }

  add(table: RateTable, step: number): RateVerdict {
    if (this.count === this.items.length) this.items.push({ table, step, limited: false, entry: -1, hash: 0 });
    const verdict = this.items[this.count++];
    verdict.table = table;
    verdict.step = step;
    verdict.limited = false;
    verdict.entry = -1;
    return verdict;
  }

  save(): RateVerdict[] {
    return this.items.slice(0, this.count).map((verdict) => ({ ...verdict }));
  }

  restore(saved: readonly RateVerdict[]): void {
    for (const verdict of saved) Object.assign(this.add(verdict.table, verdict.step), verdict);
  }

  /** The size of a response is only known at the end, so it is charged then. */
  charge(bytes: number): void {
    for (let index = 0; index < this.count; index++) {
      const { table, entry, hash } = this.items[index];
      if (entry >= 0) table.spendBytes(entry, hash, bytes);
    }
  }
}
