import { isTable, type Table } from '../../engine/base/value.js';
import { didYouMean, excerpt } from '../../engine/text/suggest.js';
import { UsageError } from '../failure.js';
import { type Interval, numberIn } from './interval.js';

export interface StatsColumn {
  readonly name: string;
  /** Two lines. */
  readonly heading: readonly [string, string];
  readonly width: number;
  readonly decimals: number;
  /** Whether it needs `server.usage`. */
  readonly perGroup?: true;
  /** Undefined when it cannot be computed for this interval, as with a ratio of zero queries. */
  measure(interval: Interval): number | undefined;
}

const DEFAULT_COLUMNS =
  'requests-received,responses-sent,requests-sent,responses-received,user-time,system-time,cpu-time,efficiency,recursion-contexts-in-use';
const DEFAULT_GROUPS = 'proc,udp,rec';
/** The original's groups, which are always accepted, and ours. One that has no thread shows as idle. */
const THREAD_GROUPS = ['udp', 'tcp', 'rec', 'cc', 'ccp', 'prov', 'kafka', 'stat', 'other', 'def'];
const CPU_PARTS = { user: ['user-time'], sys: ['system-time'], total: ['user-time', 'system-time'] };
/** Below this share of one core, rounding would dominate the efficiency. */
const LEAST_CPU_SHARE = 0.01;

function column(
  name: string,
  heading: string,
  width: number,
  decimals: number,
  measure: StatsColumn['measure'],
): StatsColumn {
  const [top, bottom] = heading.split('|');
  return { name, heading: [top, bottom], width: Math.max(width, top.length, bottom.length), decimals, measure };
}

function rate(name: string, heading: string): StatsColumn {
  return column(name, heading, 7, 0, (interval) => interval.rate(name));
}

function gauge(name: string, heading: string): StatsColumn {
  return column(name, heading, 5, 0, ({ statistics }) => numberIn(statistics.statistics, name));
}

function cpu(name: string, heading: string, fields: readonly string[], group?: string): StatsColumn {
  const percent = column(name, heading, 5, 1, (interval) => 100 * interval.cpuShare(fields, group));
  return group === undefined ? percent : { ...percent, perGroup: true };
}

const STATISTICS: readonly StatsColumn[] = [
  column('current-time', 'current|time', 10, 0, ({ statistics }) => Math.floor(numberIn(statistics, 'current-time'))),
  rate('requests-received', 'clnt|req/s'),
  rate('responses-sent', 'clnt|resp/s'),
  rate('requests-sent', 'auth|req/s'),
  rate('responses-received', 'auth|resp/s'),
  rate('tcp-requests-sent', 'tcp|sent/s'),
  rate('rate-limited-requests', 'auth|drop/s'),
  rate('requests-no-view', 'no|view/s'),
  rate('lookups', 'cache|look/s'),
  rate('recursive-lookups', 'recur|look/s'),
  rate('suppressed-duplicate-queries', 'dup|req/s'),
  rate('malformed-requests-dropped', 'bad|req/s'),
  rate('formerr-loop-dropped', 'formerr|drop/s'),
  rate('tcp-connections-accepted', 'tcp|conn/s'),
  rate('tcp-connections-rejected', 'tcp|rej/s'),
  cpu('user-time', 'user|%cpu', CPU_PARTS.user),
  cpu('system-time', 'sys|%cpu', CPU_PARTS.sys),
  cpu('cpu-time', 'total|%cpu', CPU_PARTS.total),
  column('efficiency', 'q/|cpusec', 7, 0, (interval) => {
    const share = interval.cpuShare(CPU_PARTS.total);
    return share < LEAST_CPU_SHARE ? undefined : interval.rate('requests-received') / share;
  }),
  column('hit-rate', 'hit-rate|%', 5, 1, (interval) => {
    const lookups = interval.rate('lookups');
    return lookups === 0 ? undefined : 100 * Math.max(0, 1 - interval.rate('recursive-lookups') / lookups);
  }),
  gauge('recursion-contexts-in-use', 'recur|cntxs'),
  gauge('tcp-clients', 'tcp|clnts'),
  column('memory-in-use', 'memory|in-use', 11, 0, ({ statistics }) => numberIn(statistics, 'memory-in-use')),
  column('uptime', '|uptime', 8, 0, ({ statistics }) =>
    Math.floor(numberIn(statistics, 'current-time') - numberIn(statistics, 'server-start-time')),
  ),
];

function columnsOfGroup(group: string): StatsColumn[] {
  return Object.entries(CPU_PARTS).map(([part, fields]) =>
    cpu(`${group}-${part}`, `${group}|${part}`, fields, group === 'proc' ? undefined : group),
  );
}

export function statisticNames(): string[] {
  return ['all', ...STATISTICS.map(({ name }) => name)];
}

/** Reads the list given to `-o`. A thread group stands for its three columns; `usage` tells which groups are in use. */
export function chooseColumns(list: string | undefined, cpuMode: boolean, usage: Table = {}): StatsColumn[] {
  const inUse = isTable(usage['thread-groups']) ? Object.keys(usage['thread-groups']) : [];
  const groups = new Map(['proc', ...THREAD_GROUPS, ...inUse].map((group) => [group, columnsOfGroup(group)]));
  const choices = new Map<string, readonly StatsColumn[]>([
    ['all', cpuMode ? ['proc', ...inUse].flatMap(columnsOfGroup) : STATISTICS],
    ...[...STATISTICS, ...[...groups.values()].flat()].map((one): [string, StatsColumn[]] => [one.name, [one]]),
    ...groups,
  ]);
  const names = (list ?? (cpuMode ? DEFAULT_GROUPS : DEFAULT_COLUMNS)).split(/[\s,]+/).filter((name) => name !== '');
  if (names.length === 0) throw new UsageError('--statistics needs at least one name');
  return names.flatMap((name) => {
    const chosen = choices.get(name.toLowerCase());
    if (chosen === undefined)
      throw new UsageError(`unknown statistic ${excerpt(name)}${didYouMean(name, choices.keys())}`);
    return chosen;
  });
}
