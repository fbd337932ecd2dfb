import { formatSeconds } from '../../base/seconds.js';
import type { Table } from '../../base/value.js';
import type { RatelimiterEvents } from './events.js';
import type { RatelimiterGrant } from './grants.js';
import type { Grouping } from './grouping.js';
import { ENTRY_FIELD, EntryState, type EntryTable, Total } from './table.js';

/** An entry stays limited until it has kept within its limits for this long. */
const ABATE_MILLISECONDS = 5 * 60 * 1000;
/** Further events are sent in the next second. */
const ABATES_PER_SWEEP = 1000;
/** Bounds `ratelimiter.limited`, which blocks a query thread while it is built. */
const MAX_LISTED = 10_000;

/** Reads a ratelimiter's table for commands and events. */
export class RatelimiterReport {
  constructor(
    private readonly grant: RatelimiterGrant,
    private readonly table: EntryTable,
    private readonly grouping: Grouping,
  ) {}

  describe(entry: number): Table {
    const { config, created } = this.grant;
    return {
      name: config.name,
      ...(config.qps !== undefined && { qps: String(config.qps) }),
      ...(config.bps !== undefined && { bps: String(config.bps) }),
      unenforced: String(config.unenforced),
      ...this.grouping.describe(this.table.keyOf(entry)),
      'creation-time': formatSeconds(created),
      'entry-creation-time': formatSeconds(this.numberOf(entry, ENTRY_FIELD.created)),
      'last-use-time': formatSeconds(this.numberOf(entry, ENTRY_FIELD.lastUse)),
      'last-limited-time': formatSeconds(this.numberOf(entry, ENTRY_FIELD.lastLimited)),
    };
  }

  limited(): Table[] {
    const entries: Table[] = [];
    this.forEachLimited((entry) => entries.push(this.describe(entry)) < MAX_LISTED);
    return entries;
  }

  /** Totals since the ratelimiter was created or changed. */
  statistics(): Table {
    const { table } = this;
    const sum = (read: (set: number) => number): string => {
      let total = 0;
      for (let set = 0; set < table.setCount; set++) total += read(set);
      return String(total);
    };
    let limited = 0;
    for (const state of table.states) if (state !== EntryState.calm) limited++;
    const totals = {
      uses: sum((set) => table.total(set, Total.uses)),
      'all-indications': sum((set) => table.total(set, Total.indications)),
      'indications-by-qps': sum((set) => table.total(set, Total.byQueries)),
      'indications-by-bps': sum((set) => table.total(set, Total.byBytes)),
      'current-entry-count': sum((set) => table.usedIn(set)),
      'current-limited-count': String(limited),
      'expiring-entry-age': String(this.lastEvictedAge()),
    };
    return { 'creation-time': formatSeconds(this.grant.created), totals };
  }

  /** Ends the limited state of entries that have stayed within their limits. */
  sweep(now: number, events: RatelimiterEvents): void {
    let abated = 0;
    this.forEachLimited((entry) => {
      if (now - this.numberOf(entry, ENTRY_FIELD.lastLimited) < ABATE_MILLISECONDS) return true;
      if (this.table.states[entry] === EntryState.announced) {
        events.abate(this.describe(entry));
        abated++;
      }
      this.table.states[entry] = EntryState.calm;
      return abated < ABATES_PER_SWEEP;
    });
    events.flush();
  }

  /** Holds the lock of each entry while `visit` runs, and goes on while that returns true. */
  private forEachLimited(visit: (entry: number) => boolean): void {
    const { table } = this;
    for (let entry = 0, more = true; more && entry < table.states.length; entry++) {
      if (table.states[entry] === EntryState.calm) continue;
      const set = table.setOfEntry(entry);
      table.lock(set);
      if (table.states[entry] !== EntryState.calm) more = visit(entry);
      table.unlock(set);
    }
  }

  /** In microseconds. */
  private lastEvictedAge(): number {
    const { table } = this;
    let latest = 0;
    for (let set = 1; set < table.setCount; set++) {
      if (table.total(set, Total.evictedAt) > table.total(latest, Total.evictedAt)) latest = set;
    }
    return Math.max(0, Math.round(1000 * table.total(latest, Total.evictedAge)));
  }

  private numberOf(entry: number, field: number): number {
    return this.table.numbers[entry * this.table.entrySize + field];
  }
}
