import type { Table, Value } from '../../base/value.js';
import { excerpt } from '../../text/suggest.js';
import { anyValue, distinctListOf, tuple } from '../containers.js';
import { field, required, tableOf } from '../fields.js';
import { integer, nonEmptyString, number, oneOf, seconds } from '../scalars.js';
import { lenient, refined, type ValueType } from '../type.js';
import {
  type Filter,
  filterOf,
  type GroupProperty,
  groupProperties,
  type RecordSource,
  valuesOf,
} from './query-filter.js';

const MAX_THRESHOLDS = 64;
const MAX_DURATION = 86400;

export interface Threshold {
  readonly id: string;
  readonly property: GroupProperty | 'total';
  /** Includes the target. */
  readonly filter: Filter;
  readonly action: 'log' | 'event' | 'log-and-event';
  readonly unit: 'qps' | 'percent';
  /** Seconds. */
  readonly duration: number;
  readonly onset: number;
  readonly abate: number;
}

function levels(level: ValueType<number>, highest: number): ValueType<readonly [number, number, number]> {
  const triple = { ...tuple(seconds, level, level), expected: '(duration onset abate)' };
  return refined(triple, ([duration, onset, abate], report) => {
    if (duration < 1 || duration > MAX_DURATION) report('the duration must be from 1 second to 1 day', [0]);
    if (onset <= 0 || onset > highest) report(`the onset must be above 0 and at most ${highest}`, [1]);
    if (abate > onset) report('the abate level must not be above the onset', [2]);
  });
}

function settingsOf(source: RecordSource, property: Threshold['property']): ValueType<Threshold> {
  const table = tableOf({
    id: required(nonEmptyString, 'Names the threshold in logs, events and statistics.'),
    threshold: field(
      levels(integer(), 0xffffffff),
      'The window, and the queries a second that start and end an alert.',
    ),
    ratio: field(levels(number, 100), 'The window, and the percentages of all queries that start and end an alert.'),
    ...(property !== 'total' && { target: field(valuesOf(source, property), 'Watch only these values.') }),
    filter: field(filterOf(source), 'Count only the queries that pass.', { default: [] }),
    action: field(oneOf('log', 'event', 'log-and-event'), 'How to announce an alert.', { default: 'log-and-event' }),
  });
  const checked = refined(table, ({ threshold, ratio }, report) => {
    if ((threshold === undefined) === (ratio === undefined)) report("give one of 'threshold' and 'ratio'");
  });
  return {
    ...checked,
    decode(canonical) {
      const { id, threshold, ratio, filter, action } = table.decode(canonical);
      const [duration, onset, abate] = threshold ?? ratio ?? [0, 0, 0];
      const values = (canonical as Table).target as Value[] | undefined;
      const target: Filter = values && property !== 'total' ? [{ kind: 'test', property, expected: true, values }] : [];
      const unit = threshold ? 'qps' : 'percent';
      return { id, property, filter: [...target, ...filter], action, unit, duration, onset, abate };
    },
  };
}

/** `((PROPERTY {id threshold ...}) ...)` */
export function thresholdsOf(source: RecordSource): ValueType<readonly Threshold[]> {
  const pair = tuple(oneOf('total', ...groupProperties(source)), anyValue);
  const expected = '(total|PROPERTY {id threshold ratio target filter action})';
  const entry: ValueType<Threshold> = {
    expected,
    check(value, context) {
      if (!Array.isArray(value) || value.length !== 2) return context.mismatch(expected, value);
      const head = pair.check(value, context);
      if (head === undefined) return undefined;
      const [property, given] = pair.decode(head);
      const settings = context.checkPart(1, settingsOf(source, property), given);
      return settings && [property, settings];
    },
    decode(canonical) {
      const [property, settings] = pair.decode(canonical);
      return settingsOf(source, property).decode(settings);
    },
  };
  const list = refined(
    distinctListOf(entry, ({ id }) => `the id ${excerpt(id)}`),
    (thresholds, report) => {
      if (thresholds.length > MAX_THRESHOLDS) report(`there may be at most ${MAX_THRESHOLDS} thresholds`);
    },
  );
  return lenient(list, (value) => (Array.isArray(value) && typeof value[0] === 'string' ? [value] : value));
}
