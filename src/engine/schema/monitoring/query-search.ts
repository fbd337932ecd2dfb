import type { Table, Value } from '../../base/value.js';
import { anyValue, distinctListOf, nonEmpty, tuple } from '../containers.js';
import { type Field, type Fields, field, required, tableOf } from '../fields.js';
import { integer, oneOf, scalar, seconds } from '../scalars.js';
import { lenient, refined, type ValueType } from '../type.js';
import { type Filter, filterOf, type GroupProperty, groupProperties, type RecordSource } from './query-filter.js';

export const SUMMARY_HELP = {
  count: 'Counts queries.',
  qps: 'Gives the average number of queries a second.',
  'top-domains': 'Lists the names that were asked for most.',
  'top-core-domains': 'Lists the core domains under which most was asked.',
  'top-clients': 'Lists the addresses at the other end of the most queries.',
  'top-domains-by-response-size': 'Lists the names whose responses add up to the most bytes.',
  'group-count': 'Counts queries for each combination of some properties.',
  'group-count-size': 'Counts the different combinations of some properties.',
} as const;

export type SummaryKind = keyof typeof SUMMARY_HELP;
export const SUMMARY_KINDS = Object.keys(SUMMARY_HELP) as SummaryKind[];

export function hasOneRow(kind: SummaryKind): boolean {
  return kind === 'count' || kind === 'qps' || kind === 'group-count-size';
}

/** A search that sums records up. */
export interface Summary {
  readonly kind: SummaryKind;
  readonly groupBy: readonly GroupProperty[];
  readonly maxResults?: number;
  readonly ascending: boolean;
}

export interface Search {
  readonly summary: Summary;
  readonly filter: Filter;
}

export interface ReportDefinition extends Search {
  readonly name: string;
  /** Seconds. */
  readonly interval: number;
  readonly maxIntervals: number;
}

const DATE_AND_TIME = /^(\d{4})-(\d\d)-(\d\d)(?:[T:_ -](\d\d):(\d\d)(?::(\d\d)(\.\d{1,6})?)?)?(Z|[+-]\d\d:\d\d)?$/i;

function parseTime(text: string): number {
  if (/^\d{1,11}(?:\.\d{1,9})?$/.test(text)) return Math.round(Number(text) * 1000);
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', zone = ''] =
    DATE_AND_TIME.exec(text) ?? [];
  // The date parser would take 31 February for a day in March.
  if (new Date(`${year}-${month}-${day}T00:00Z`).getUTCDate() !== Number(day)) return Number.NaN;
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${fraction}${zone.toUpperCase()}`);
}

/** Decodes to milliseconds since the epoch. A time without a zone is in the server's. */
export const pointInTime = scalar({
  expected: 'time',
  explained: 'a time such as 2031-05-17T13:30:00, or seconds since the epoch',
  canonical: (text) => (Number.isNaN(parseTime(text)) ? undefined : text),
  decode: parseTime,
});

export const positiveDuration = refined(seconds, (duration, report) => {
  if (duration < 1) report('must be at least 1 second');
});

export const periodFields = {
  duration: field(positiveDuration, 'Search only this much of the most recent past.'),
  interval: field(
    refined(tuple(pointInTime, pointInTime), ([from, to], report) => {
      if (to < from) report('ends before it starts');
    }),
    'Search from the first time up to the second.',
  ),
};

export function filterField(source: RecordSource): { filter: Field<Filter> } {
  return { filter: field(filterOf(source), 'Rules that a query must all pass.', { default: [] }) };
}

/** The fields of a search, apart from its period. */
export function searchFields(kind: SummaryKind, source: RecordSource): Fields {
  const properties = nonEmpty(distinctListOf(oneOf(...groupProperties(source)), (name) => name));
  const isTop = kind.startsWith('top-');
  return {
    ...filterField(source),
    ...(kind.startsWith('group-') && { 'group-by': required(properties, 'The properties that make a group.') }),
    ...(isTop && { 'max-results': field(integer(1), 'How many to list.', { default: '20' }) }),
    ...(kind === 'group-count' && {
      'max-results': field(integer(1), 'How many groups to list; all of them unless given.'),
      order: field(oneOf('descending', 'ascending'), 'By count.', { default: 'descending' }),
    }),
  };
}

/** Takes fields that were checked against `searchFields`. */
export function decodeSearch(kind: SummaryKind, source: RecordSource, canonical: Table): Search {
  const fields = tableOf(searchFields(kind, source)).decode(canonical);
  const groupBy = (fields['group-by'] ?? []) as GroupProperty[];
  const maxResults = fields['max-results'] as number | undefined;
  const summary = { kind, groupBy, maxResults, ascending: fields.order === 'ascending' };
  return { summary, filter: fields.filter as Filter };
}

/** A search as a report names it: `(count {filter => ...})`, or just `count`. */
export function searchOf(source: RecordSource): ValueType<Search> {
  const pair = tuple(oneOf(...SUMMARY_KINDS), anyValue);
  const search: ValueType<Search> = {
    expected: '(SEARCH {filter group-by max-results})',
    words: SUMMARY_KINDS,
    check(value, context) {
      const head = pair.check(value, context);
      if (head === undefined) return undefined;
      const [kind, given] = pair.decode(head);
      const fields = context.checkPart(1, tableOf(searchFields(kind, source)), given);
      return fields && [kind, fields];
    },
    decode(canonical) {
      const [kind, fields] = pair.decode(canonical);
      return decodeSearch(kind, source, fields as Table);
    },
  };
  return lenient(search, (value): Value => {
    const items = Array.isArray(value) ? value : [value];
    return items.length === 1 ? [items[0], {}] : value;
  });
}
