import type { Query } from '../../request/query.js';
import type { RateVerdict } from '../../request/ratelimit-verdicts.js';
import type { ObjectSlot } from '../slots.js';
import type { RatelimiterEvents } from './events.js';
import type { RatelimiterGrant } from './grants.js';
import { Grouping } from './grouping.js';
import { RatelimiterReport } from './report.js';
import { ENTRY_FIELD, EntryState, EntryTable, Total } from './table.js';

const UNLIMITED = -1;
const Excess = { queries: 1, bytes: 2 } as const;

/** Threads read the clock at slightly different moments. A larger step back means that the clock was set. */
const CLOCK_SKEW_MILLISECONDS = 1000;

/**
 * Each entry is a pair of token buckets that hold one second's allowance. A query over the limit takes nothing from
 * them, so a client that sends too much still gets its allowance answered.
 */
export class Ratelimiter {
  readonly report: RatelimiterReport;
  readonly table: EntryTable;
  private readonly grouping: Grouping;
  private readonly key: Uint8Array;
  private readonly qps: number;
  private readonly bps: number;
  private readonly enforced: boolean;

  constructor(
    grant: RatelimiterGrant,
    private readonly events: RatelimiterEvents,
    private readonly lastByClient: ObjectSlot<Ratelimiter | undefined>,
  ) {
    this.table = new EntryTable(grant.memory);
    this.grouping = new Grouping(grant.config.fields);
    this.report = new RatelimiterReport(grant, this.table, this.grouping);
    this.key = new Uint8Array(this.grouping.keySize);
    this.qps = grant.config.qps ?? UNLIMITED;
    this.bps = grant.config.bps ?? UNLIMITED;
    this.enforced = !grant.config.unenforced;
  }

  /** Counts the query, and says whether it is to be limited. */
  limits(query: Query): boolean {
    const step = this.grouping.byName ? query.step.index : 0;
    const verdict = query.verdicts.find(this.table, step) ?? this.judge(query, query.verdicts.add(this.table, step));
    return verdict.limited && this.enforced;
  }

  hashOfClient(address: Uint8Array): number {
    return this.table.hash(this.key, this.grouping.writeNetwork(address, this.key));
  }

  private judge(query: Query, verdict: RateVerdict): RateVerdict {
    const { table, key } = this;
    if (this.grouping.byClientAlone && this.lastByClient.current !== this) this.lastByClient.current = this;
    const length = this.grouping.writeKey(query, key);
    verdict.hash = table.hash(key, length);
    const set = table.setOf(verdict.hash);
    table.lock(set);
    const found = table.find(set, verdict.hash, key, length);
    if (found >= 0) this.refill(found, query);
    if (query.explanation?.dryRun) {
      verdict.limited = !query.overStream && (found >= 0 ? this.excess(found) !== 0 : this.qps === 0 || this.bps === 0);
    } else {
      this.count(query, verdict, set, found >= 0 ? found : this.create(query, set, verdict.hash, length));
    }
    table.unlock(set);
    this.events.flush();
    return verdict;
  }

  private count(query: Query, verdict: RateVerdict, set: number, entry: number): void {
    const { table } = this;
    const excess = this.excess(entry);
    table.count(set, Total.uses);
    if (excess === 0) {
      table.numbers[entry * this.table.entrySize + ENTRY_FIELD.queries]--;
      if (this.bps !== UNLIMITED) verdict.entry = entry;
    } else if (!query.overStream) {
      verdict.limited = true;
      table.count(set, Total.indications);
      if (excess & Excess.queries) table.count(set, Total.byQueries);
      if (excess & Excess.bytes) table.count(set, Total.byBytes);
      this.markLimited(entry, query);
    }
  }

  private excess(entry: number): number {
    const { numbers } = this.table;
    const at = entry * this.table.entrySize;
    const queries = this.qps !== UNLIMITED && numbers[at + ENTRY_FIELD.queries] < 1 ? Excess.queries : 0;
    return queries | (this.bps !== UNLIMITED && numbers[at + ENTRY_FIELD.bytes] <= 0 ? Excess.bytes : 0);
  }

  private refill(entry: number, query: Query): void {
    const { numbers } = this.table;
    const at = entry * this.table.entrySize;
    const elapsed = query.now - numbers[at + ENTRY_FIELD.lastUse];
    if (elapsed <= 0 && elapsed > -CLOCK_SKEW_MILLISECONDS) return;
    numbers[at + ENTRY_FIELD.lastUse] = query.now;
    if (elapsed < 0) return;
    const queries = numbers[at + ENTRY_FIELD.queries] + (elapsed * this.qps) / 1000;
    numbers[at + ENTRY_FIELD.queries] = Math.min(this.qps, queries);
    numbers[at + ENTRY_FIELD.bytes] = Math.min(this.bps, numbers[at + ENTRY_FIELD.bytes] + (elapsed * this.bps) / 1000);
  }

  private create(query: Query, set: number, hash: number, keyLength: number): number {
    const { table } = this;
    const entry = table.victim(set);
    // The replaced entry needs an abate event if its onset event was sent.
    if (table.states[entry] === EntryState.announced) this.events.abate(this.report.describe(entry));
    if (table.assign(set, entry, hash, this.key, keyLength)) table.noteEviction(set, entry, query);
    const at = entry * this.table.entrySize;
    table.numbers[at + ENTRY_FIELD.queries] = this.qps;
    table.numbers[at + ENTRY_FIELD.bytes] = this.bps;
    table.numbers[at + ENTRY_FIELD.lastUse] = query.now;
    table.numbers[at + ENTRY_FIELD.created] = query.now;
    return entry;
  }

  private markLimited(entry: number, query: Query): void {
    const { numbers, states } = this.table;
    numbers[entry * this.table.entrySize + ENTRY_FIELD.lastLimited] = query.now;
    if (states[entry] === EntryState.announced) return;
    const announces = this.events.onsetQuota.take(query.nowSeconds);
    states[entry] = announces ? EntryState.announced : EntryState.limited;
    if (announces) this.events.onset(this.report.describe(entry));
  }
}
