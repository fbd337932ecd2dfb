import type { Table } from '../base/value.js';
import { field } from '../schema/fields.js';
import { boolean } from '../schema/scalars.js';
import { statisticsHeader } from './process-facts.js';

export const statisticsFields = {
  all: field(boolean, 'Also return the statistics that are zero.'),
  reset: field(boolean, 'Start the counters again from zero after returning them.'),
};

/**
 * Turns running totals into a `.statistics` response. A reset only moves this object's baseline, so the threads that
 * count, and other readers such as Prometheus, never notice it.
 */
export class StatisticsView {
  private baseline: Readonly<Record<string, number>> = {};
  private resetTime?: number;

  /** `names` are the statistics to show; `gauges` are those of them that measure the present, and are never reset. */
  constructor(
    private readonly names: readonly string[],
    private readonly gauges: readonly string[] = [],
  ) {}

  /** A total named `a.b` shows as `b` in the table `a`. */
  respond(request: Table, totals: Readonly<Record<string, number>>): Table {
    const statistics: Table = {};
    for (const name of this.names) {
      const value = Math.max(0, (totals[name] ?? 0) - (this.gauges.includes(name) ? 0 : (this.baseline[name] ?? 0)));
      if (value === 0 && request.all !== 'true') continue;
      const [outer, inner] = name.split('.');
      statistics[outer] =
        inner === undefined ? String(value) : { ...(statistics[outer] as Table), [inner]: String(value) };
    }
    const response = { ...statisticsHeader(this.resetTime), statistics };
    if (request.reset === 'true') {
      this.baseline = { ...totals };
      this.resetTime = Date.now();
    }
    return response;
  }
}
