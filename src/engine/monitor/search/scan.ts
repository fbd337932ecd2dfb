import type { Table } from '../../base/value.js';
import type { Filter, RecordSource } from '../../schema/monitoring/query-filter.js';
import type { Summary } from '../../schema/monitoring/query-search.js';
import { Anonymizer } from '../anonymize.js';
import { describeRecord, recordToTable } from '../describe.js';
import { compileFilter } from '../filter.js';
import { QueryRecordCursor } from '../record.js';
import { type Extent, readBlocks } from '../storage/block.js';
import { listSegments, type QuerystoreLocation, readSegment } from '../storage/segments.js';
import { createAggregator } from './aggregate.js';
import { MAX_GROUPS } from './tally.js';

/** Which records a search reads. It can be posted to a thread. */
export interface SearchScope {
  readonly source: RecordSource;
  readonly location: QuerystoreLocation;
  /** Milliseconds since the epoch; `from` is included and `to` is not. */
  readonly from: number;
  readonly to: number;
  /** The length of the period, for rates. */
  readonly seconds: number;
  readonly filter: Filter;
  /** With a key, the filter sees only pseudonyms. A filter on real addresses would reveal whose pseudonym is whose. */
  readonly anonymizationKey?: Uint8Array;
}

interface Visitor {
  add(record: QueryRecordCursor): void;
  addCount?(count: number): void;
}

const ROWS_IN_BATCH = 500;
/** Bounds a batch of records that carry large answers. */
const BYTES_IN_BATCH = 256 * 1024;

/** Shows the visitor each matching record, and pauses after each segment. */
async function* scan(scope: SearchScope, visitor: Visitor): AsyncGenerator<void> {
  const { from, to, location, source } = scope;
  const test = compileFilter(scope.filter, source);
  const anonymizer = scope.anonymizationKey && new Anonymizer(scope.anonymizationKey, source);
  const mustRead = ({ count, first, last }: Extent): boolean => {
    if (last < from || first >= to) return false;
    if (visitor.addCount === undefined || scope.filter.length > 0 || first < from || last >= to) return true;
    visitor.addCount(count);
    return false;
  };
  for (const segment of await listSegments(location)) {
    if (segment.extent !== undefined && !mustRead(segment.extent)) continue;
    for (const block of readBlocks(await readSegment(location, segment), mustRead)) {
      for (const record = new QueryRecordCursor(block.records); record.advance(); ) {
        if (record.time < from || record.time >= to) continue;
        anonymizer?.apply(record);
        if (test(record)) visitor.add(record);
      }
    }
    yield;
  }
}

/** Yields batches of rows, and an empty one after each segment so that the caller can give up. */
export async function* summarize(scope: SearchScope, summary: Summary): AsyncGenerator<Table[], undefined> {
  const aggregator = createAggregator(summary, scope.source, MAX_GROUPS);
  for await (const _ of scan(scope, aggregator)) yield [];
  const rows = aggregator.rows(scope.seconds);
  for (let at = 0; at < rows.length; at += ROWS_IN_BATCH) yield rows.slice(at, at + ROWS_IN_BATCH);
}

/** The records themselves, oldest first. Several threads write to one segment, so its records need sorting. */
export async function* replayRecords(
  scope: SearchScope,
  maxResults: number = Infinity,
): AsyncGenerator<Table[], undefined> {
  let found: { time: number; cursor: QueryRecordCursor; start: number }[] = [];
  let left = maxResults;
  const add = (cursor: QueryRecordCursor): void => void found.push({ time: cursor.time, cursor, start: cursor.start });
  for await (const _ of scan(scope, { add })) {
    const wanted = found.sort((one, other) => one.time - other.time).slice(0, left);
    let rows: Table[] = [];
    let bytes = 0;
    for (const { cursor, start } of wanted) {
      cursor.moveTo(start);
      rows.push(recordToTable(describeRecord(cursor, scope.source, true)));
      bytes += cursor.end - start;
      if (rows.length < ROWS_IN_BATCH && bytes < BYTES_IN_BATCH) continue;
      yield rows;
      [rows, bytes] = [[], 0];
    }
    yield rows;
    found = [];
    left -= wanted.length;
    if (left === 0) return;
  }
}
