import { Refusal } from '../../engine/base/errors.js';
import type { Table, Value } from '../../engine/base/value.js';
import { ConnectionLost } from '../../engine/channel/client.js';
import type { Target } from '../../engine/control/target.js';
import { NO_NAME_TEXT } from '../../engine/schema/monitoring/query-filter.js';
import { Interval, numberIn, type Sample } from '../stats/interval.js';

export interface TopRow {
  readonly name: string;
  readonly count: number;
  readonly qps: number;
  readonly percentage: number;
}

/** What one screen shows, and one line of `--json`. */
export interface TopFrame {
  /** Seconds since the epoch. */
  readonly time: number;
  readonly requests: number;
  readonly responses: number;
  readonly upstreamRequests: number;
  /** A percentage; absent while there are no lookups. */
  readonly hitRatio?: number;
  readonly recursions: number;
  readonly tcpClients: number;
  readonly cpu: number;
  readonly memory: number;
  readonly domains: readonly TopRow[];
  readonly clients: readonly TopRow[];
  readonly policies: readonly TopRow[];
  readonly results: readonly TopRow[];
  /** Why the lists are empty, when they cannot be had. */
  readonly notice?: string;
}

export interface TopSearch {
  readonly duration: string;
  readonly filter: Value[];
  readonly rows: number;
  readonly wholeNames: boolean;
}

type Lists = Pick<TopFrame, 'domains' | 'clients' | 'policies' | 'results' | 'notice'>;

async function fetchLists(target: Target, { duration, filter, rows, wholeNames }: TopSearch): Promise<Lists> {
  const top = async (property: string, limit = rows): Promise<TopRow[]> => {
    const request: Table = { duration, filter, 'group-by': [property], 'max-results': String(limit) };
    const found: TopRow[] = [];
    for await (const row of target.stream({ type: 'querystore.group-count', ...request })) {
      const [count, qps, percentage] = ['count', 'qps', 'percentage'].map((field) => numberIn(row, field));
      found.push({ name: String(row[property]), count, qps, percentage });
    }
    return found;
  };
  try {
    return {
      domains: await top(wholeNames ? 'name' : 'core-domain'),
      clients: await top('client-address'),
      // Queries without a policy are left out afterwards, so that percentages stay shares of all queries.
      policies: (await top('policy', rows + 1)).filter(({ name }) => name !== NO_NAME_TEXT).slice(0, rows),
      results: await top('result-code'),
    };
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof ConnectionLost) throw error;
    return { domains: [], clients: [], policies: [], results: [], notice: error.message };
  }
}

export async function takeSample(target: Target): Promise<Sample> {
  return { statistics: await target.call({ type: 'server.statistics' }) };
}

export async function takeFrame(target: Target, before: Sample, after: Sample, search: TopSearch): Promise<TopFrame> {
  const interval = new Interval(before, after);
  const { statistics } = after;
  const lookups = interval.rate('lookups');
  return {
    time: numberIn(statistics, 'current-time'),
    requests: interval.rate('requests-received'),
    responses: interval.rate('responses-sent'),
    upstreamRequests: interval.rate('requests-sent'),
    hitRatio: lookups === 0 ? undefined : 100 * Math.max(0, 1 - interval.rate('recursive-lookups') / lookups),
    recursions: numberIn(statistics, 'statistics', 'recursion-contexts-in-use'),
    tcpClients: numberIn(statistics, 'statistics', 'tcp-clients'),
    cpu: 100 * interval.cpuShare(['user-time', 'system-time']),
    memory: numberIn(statistics, 'memory-in-use'),
    ...(await fetchLists(target, search)),
  };
}
