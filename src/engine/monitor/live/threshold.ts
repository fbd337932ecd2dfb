import type { Host } from '../../base/host.js';
import type { Table } from '../../base/value.js';
import { type RecordSource, SOURCE_PREFIX } from '../../schema/monitoring/query-filter.js';
import type { Threshold } from '../../schema/monitoring/query-threshold.js';
import { compileFilter, type RecordTest } from '../filter.js';
import { PROPERTIES, type Property } from '../properties.js';
import type { QueryRecordCursor } from '../record.js';
import { formatPercentage, formatRate } from '../search/aggregate.js';
import { type Group, GroupCounter, MAX_GROUPS } from '../search/tally.js';

/** The window moves in steps of one second. A long window is divided into this many steps. */
const MAX_STEPS = 60;
const MAX_TARGETS_IN_STEP = 20_000;
/** An attack from many sources must not become a flood of events too. */
const MAX_ACTIVE_TARGETS = 1000;
/** The statistics of all targets must fit one response. */
const MAX_TARGETS_SHOWN = 2000;

const TOTAL: Property = { key: () => '', show: () => '' };

interface Step {
  readonly groups: readonly Group[];
  /** All queries, before the filter. A ratio is a share of this. */
  readonly queries: number;
}

/** Follows one `querythreshold` over a sliding window, for each value that its property takes. */
export class ThresholdWatch {
  private readonly property: Property;
  private readonly test: RecordTest;
  private readonly stepCount: number;
  private readonly steps: Step[] = [];
  private readonly counts = new Map<string, number>();
  private readonly active = new Set<string>();
  private queries = 0;
  private current = { tally: new GroupCounter('count', MAX_TARGETS_IN_STEP), queries: 0 };
  private stepEnd: number;

  constructor(
    readonly threshold: Threshold,
    private readonly source: RecordSource,
    private readonly host: Host,
  ) {
    this.property = threshold.property === 'total' ? TOTAL : PROPERTIES[source][threshold.property];
    this.test = compileFilter(threshold.filter, source);
    this.stepCount = Math.min(threshold.duration, MAX_STEPS);
    this.stepEnd = host.now() + this.stepLength;
  }

  add(record: QueryRecordCursor): void {
    this.current.queries++;
    if (this.test(record)) this.current.tally.add(this.property.key(record));
  }

  tick(now: number): void {
    if (now < this.stepEnd - this.stepLength) this.stepEnd = now; // The clock was set back.
    if (now < this.stepEnd) return;
    const passed = Math.floor((now - this.stepEnd) / this.stepLength) + 1;
    for (let step = 0; step < Math.min(passed, this.stepCount + 1); step++) this.endStep();
    this.stepEnd += passed * this.stepLength;
    this.evaluate();
  }

  /** Ends each alert, when the threshold goes away. */
  close(): void {
    for (const key of this.active) this.announce(key, false);
  }

  statistics(all: boolean): Table {
    const { id, property } = this.threshold;
    if (property === 'total') return { id, property, ...this.describe('') };
    const keys = [...new Set([...this.active, ...(all ? this.counts.keys() : [])])];
    keys.sort((one, other) => (this.counts.get(other) ?? 0) - (this.counts.get(one) ?? 0));
    const targets = keys.slice(0, MAX_TARGETS_SHOWN).map((key) => this.describe(key));
    return {
      id,
      property,
      active: this.active.size > 0 ? '1' : '0',
      'target-count': String(this.counts.size),
      targets,
    };
  }

  private get stepLength(): number {
    return (this.threshold.duration * 1000) / this.stepCount;
  }

  private endStep(): void {
    const groups = this.current.tally.sorted().slice(0, MAX_GROUPS / this.stepCount);
    this.steps.push({ groups, queries: this.current.queries });
    this.count(this.steps[this.steps.length - 1], 1);
    if (this.steps.length > this.stepCount) this.count(this.steps.splice(0, 1)[0], -1);
    this.current = { tally: new GroupCounter('count', MAX_TARGETS_IN_STEP), queries: 0 };
  }

  private count(step: Step, sign: 1 | -1): void {
    this.queries += sign * step.queries;
    for (const { key, count } of step.groups) {
      const sum = (this.counts.get(key) ?? 0) + sign * count;
      if (sum > 0) this.counts.set(key, sum);
      else this.counts.delete(key);
    }
  }

  private level(count: number): number {
    return this.threshold.unit === 'qps' ? count / this.threshold.duration : (100 * count) / this.queries;
  }

  private evaluate(): void {
    for (const key of this.active) {
      const count = this.counts.get(key);
      if (count === undefined || this.level(count) < this.threshold.abate) this.announce(key, false);
    }
    for (const [key, count] of this.counts) {
      if (this.active.size >= MAX_ACTIVE_TARGETS) return;
      if (this.level(count) >= this.threshold.onset && !this.active.has(key)) this.announce(key, true);
    }
  }

  private describe(key: string): Table {
    const count = this.counts.get(key) ?? 0;
    return {
      ...(this.property !== TOTAL && { target: this.property.show(key) }),
      active: this.active.has(key) ? '1' : '0',
      count: String(count),
      qps: formatRate(count, this.threshold.duration),
      percentage: formatPercentage(count, this.queries),
    };
  }

  private announce(key: string, active: boolean): void {
    if (active) this.active.add(key);
    else this.active.delete(key);
    const { id, property, action, duration, onset, abate } = this.threshold;
    const name = `${SOURCE_PREFIX[this.source]}querythreshold`;
    const state = { id, property, ...this.describe(key) };
    if (action !== 'event') {
      const words = Object.entries(state).map(([field, value]) => `${field} ${value}`);
      this.host.log(active ? 'warning' : 'notice', `${name}: ${words.join(' ')}`);
    }
    if (action !== 'log') {
      const limits = { duration: String(duration), onset: String(onset), abate: String(abate) };
      this.host.emit({ type: `${name}.${active ? 'onset' : 'abate'}`, ...state, ...limits });
    }
  }
}
