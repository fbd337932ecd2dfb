import { formatSeconds } from '../base/seconds.js';
import type { Table, Value } from '../base/value.js';
import { type DecodedFields, field } from '../schema/fields.js';
import { boolean } from '../schema/scalars.js';
import { processUsage, startTime, usageHelp } from './process-facts.js';

export const statisticsFields = {
  all: field(boolean, 'Also return the statistics that are zero.'),
  reset: field(boolean, 'Start the counters again from zero after returning them.', { access: 'write' }),
};

export const statisticsHelp = {
  'reset-time': 'When the counters started from zero.',
  'server-start-time': 'When the server started.',
  ...usageHelp,
  statistics: 'The counters, by name.',
};

type StatisticsResponse = Record<keyof typeof statisticsHelp, Value>;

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
  respond(
    { all, reset }: DecodedFields<typeof statisticsFields>,
    totals: Readonly<Record<string, number>>,
  ): StatisticsResponse {
    const statistics: Table = {};
    for (const name of this.names) {
      const value = Math.max(0, (totals[name] ?? 0) - (this.gauges.includes(name) ? 0 : (this.baseline[name] ?? 0)));
      if (value === 0 && !all) continue;
      const [outer, inner] = name.split('.');
      statistics[outer] =
        inner === undefined ? String(value) : { ...(statistics[outer] as Table), [inner]: String(value) };
    }
    const response = {
      'reset-time': formatSeconds(this.resetTime ?? startTime()),
      'server-start-time': formatSeconds(startTime()),
      ...processUsage(),
      statistics,
    };
    if (reset) {
      this.baseline = { ...totals };
      this.resetTime = Date.now();
    }
    return response;
  }
}
