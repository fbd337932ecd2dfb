import type { Table } from '../../base/value.js';
import { formatName } from '../../dns/name.js';
import type { GroupProperty, RecordSource } from '../../schema/monitoring/query-filter.js';
import type { Summary } from '../../schema/monitoring/query-search.js';
import { coreDomain } from '../core-domain.js';
import { FIELD } from '../layout.js';
import { PROPERTIES, type Property } from '../properties.js';
import type { QueryRecordCursor } from '../record.js';
import { DistinctCounter } from './distinct.js';
import { type Group, GroupCounter, type Measure } from './tally.js';

/** Sums up the records that it is given, for a search of a querystore or one interval of a report. */
export interface Aggregator {
  add(record: QueryRecordCursor): void;
  /** Present when records are only counted. The count in each block's header is then enough. */
  addCount?(count: number): void;
  /** `seconds` is the length of the period, for rates. */
  rows(seconds: number): Table[];
}

interface Grouping {
  key(record: QueryRecordCursor): string;
  describe(key: string): Table;
}

interface Ranking {
  readonly measure: Measure;
  readonly maxResults: number;
  readonly ascending?: boolean;
  readonly capacity: number;
}

export function formatRate(count: number, seconds: number): string {
  return (seconds > 0 ? count / seconds : 0).toFixed(3);
}

export function formatPercentage(part: number, whole: number): string {
  return (whole > 0 ? (100 * part) / whole : 0).toFixed(2);
}

/** Each part of a key is preceded by its length. */
function groupingBy(names: readonly GroupProperty[], source: RecordSource): Grouping {
  const properties = names.map((name) => PROPERTIES[source][name]);
  if (properties.length === 1) return groupingAs(names[0], properties[0]);
  return {
    key(record) {
      let key = '';
      for (const property of properties) {
        const part = property.key(record);
        key += String.fromCharCode(part.length) + part;
      }
      return key;
    },
    describe(key) {
      const row: Table = {};
      for (let index = 0, at = 0; index < names.length; index++, at += 1 + key.charCodeAt(at)) {
        row[names[index]] = properties[index].show(key.slice(at + 1, at + 1 + key.charCodeAt(at)));
      }
      return row;
    },
  };
}

function groupingAs(label: string, { key, show }: Property): Grouping {
  return { key, describe: (value) => ({ [label]: show(value) }) };
}

function counting(withRate: boolean): Aggregator {
  let total = 0;
  return {
    add() {
      total++;
    },
    addCount(count) {
      total += count;
    },
    rows: (seconds): Table[] => [withRate ? { qps: formatRate(total, seconds) } : { count: String(total) }],
  };
}

function countingDistinct(grouping: Grouping, capacity: number): Aggregator {
  const counter = new DistinctCounter(capacity);
  return {
    add: (record) => counter.add(grouping.key(record)),
    rows: () => [{ count: String(counter.count), ...(counter.approximate && { approximate: 'true' }) }],
  };
}

function ranking(grouping: Grouping, { measure, maxResults, ascending, capacity }: Ranking): Aggregator {
  const tally = new GroupCounter(measure, capacity);
  const total = { count: 0, size: 0 };
  const describe = (group: Group, seconds: number): Table => ({
    ...grouping.describe(group.key),
    count: String(group.count),
    percentage: formatPercentage(group[measure], total[measure]),
    qps: formatRate(group.count, seconds),
    ...(measure === 'size' && { 'response-size': String(group.size) }),
    ...(tally.approximate && { approximate: 'true', 'maximum-error': String(tally.maximumError) }),
  });
  return {
    add(record) {
      const size = record.word(FIELD.responseSize);
      tally.add(grouping.key(record), size);
      total.count++;
      total.size += size;
    },
    rows(seconds) {
      const groups = ascending ? tally.sorted().reverse() : tally.sorted();
      return groups.slice(0, maxResults).map((group) => describe(group, seconds));
    },
  };
}

export function createAggregator(summary: Summary, source: RecordSource, capacity: number): Aggregator {
  const properties = PROPERTIES[source];
  const byCount: Ranking = { measure: 'count', maxResults: summary.maxResults ?? Infinity, capacity };
  const byName: Grouping = {
    key: properties.name.key,
    describe: (name) => ({ domain: formatName(name), 'core-domain': formatName(coreDomain(name)) }),
  };
  switch (summary.kind) {
    case 'count':
    case 'qps':
      return counting(summary.kind === 'qps');
    case 'top-domains':
      return ranking(byName, byCount);
    case 'top-domains-by-response-size':
      return ranking(byName, { ...byCount, measure: 'size' });
    case 'top-core-domains':
      return ranking(groupingAs('domain', properties['core-domain']), byCount);
    case 'top-clients':
      return ranking(groupingAs('address', properties['client-address']), byCount);
    case 'group-count':
      return ranking(groupingBy(summary.groupBy, source), { ...byCount, ascending: summary.ascending });
    case 'group-count-size':
      return countingDistinct(groupingBy(summary.groupBy, source), capacity);
  }
}
