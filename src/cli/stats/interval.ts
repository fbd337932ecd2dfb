import { getEntry, isTable, type Table, type Value } from '../../engine/base/value.js';

export interface Sample {
  /** The response to `server.statistics`. */
  readonly statistics: Table;
  /** The response to `server.usage`, when a column needs it. */
  readonly usage?: Table;
}

/** The number at a path of keys. The server leaves out what is zero. */
export function numberIn(root: Value | undefined, ...path: string[]): number {
  let value = root;
  for (const key of path) value = isTable(value) ? getEntry(value, key) : undefined;
  return Number(value) || 0;
}

function perSecond(amount: number, seconds: number): number {
  return seconds > 0 ? Math.max(0, amount) / seconds : 0;
}

/** What happened between two samples, by the server's own clock. */
export class Interval {
  readonly statistics: Table;

  constructor(
    private readonly before: Sample,
    private readonly after: Sample,
  ) {
    this.statistics = after.statistics;
  }

  /** After a reset or a restart, a counter covers only the time since then. */
  rate(counter: string): number {
    const total = numberIn(this.statistics, 'statistics', counter);
    if (this.statistics['reset-time'] !== this.before.statistics['reset-time']) {
      return perSecond(total, this.secondsSince(this.statistics, 'reset-time'));
    }
    const earlier = numberIn(this.before.statistics, 'statistics', counter);
    return perSecond(total - earlier, this.secondsSince(this.before.statistics, 'current-time'));
  }

  /** The cores kept busy by the process, or by one group of its threads. */
  cpuShare(fields: readonly string[], group?: string): number {
    const used = ({ statistics, usage }: Sample): number => {
      const times = (field: string): number =>
        group === undefined ? numberIn(statistics, field) : numberIn(usage, 'thread-groups', group, field);
      return fields.reduce((sum, field) => sum + times(field), 0);
    };
    // `restart` keeps the process and its times. Only a new process, or new threads, count from zero again.
    const restarted = this.statistics['server-start-time'] !== this.before.statistics['server-start-time'];
    if (restarted && used(this.after) < used(this.before)) {
      return perSecond(used(this.after), this.secondsSince(this.statistics, 'server-start-time'));
    }
    return perSecond(used(this.after) - used(this.before), this.secondsSince(this.before.statistics, 'current-time'));
  }

  private secondsSince(source: Table, field: string): number {
    return numberIn(this.statistics, 'current-time') - numberIn(source, field);
  }
}
