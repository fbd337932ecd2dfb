import type { Value } from '../base/value.js';
import { networkContains, parseNetwork } from '../dns/address.js';
import { parentName, parseName, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import type { Filter, FilterProperty, FilterRule, RecordSource } from '../schema/monitoring/query-filter.js';
import { FIELD, recordedLength } from './layout.js';
import { flagsOf, nameOf, PROPERTIES } from './properties.js';
import { QueryRecordCursor, Text } from './record.js';

export type RecordTest = (record: QueryRecordCursor) => boolean;

function withinDomains(read: (record: QueryRecordCursor) => WireName, values: readonly string[]): RecordTest {
  const domains = new Set(values.map((value) => parseName(value)));
  return (record) => {
    for (let name = read(record); name !== ''; name = name === ROOT ? '' : parentName(name)) {
      if (domains.has(name)) return true;
    }
    return false;
  };
}

function withinNetworks(read: (record: QueryRecordCursor) => string, values: readonly string[]): RecordTest {
  const networks = values.map((value) => parseNetwork(value));
  const address = new Uint8Array(16);
  return (record) => {
    const octets = read(record);
    const start = address.length - octets.length;
    if (start > 0) address.fill(0, 0, start - 2).fill(0xff, start - 2, start);
    for (let index = 0; index < octets.length; index++) address[start + index] = octets.charCodeAt(index);
    return networks.some((network) => networkContains(network, address));
  };
}

function atLeast(read: (record: QueryRecordCursor) => number, values: readonly string[]): RecordTest {
  const limit = values.reduce((least, value) => Math.min(least, Number(value)), Infinity);
  return (record) => read(record) >= limit;
}

function atMost(read: (record: QueryRecordCursor) => number, values: readonly string[]): RecordTest {
  const limit = values.reduce((most, value) => Math.max(most, Number(value)), -Infinity);
  return (record) => read(record) <= limit;
}

/** A record keeps only the start of a long text, so only that start is compared. */
function asRecorded(text: string): string {
  return text.slice(0, recordedLength(text));
}

/** Each value is a key, or a key and the value that it must have. */
function annotated(values: readonly Value[]): RecordTest {
  const wanted = values.map((value) => (Array.isArray(value) ? value : [value]).map(String).map(asRecorded));
  return (record) =>
    record.annotations.some((pair) => wanted.some((parts) => parts.every((part, index) => part === pair[index])));
}

function compileTest(property: FilterProperty, given: readonly Value[], source: RecordSource): RecordTest {
  const values = given as readonly string[];
  const properties = PROPERTIES[source];
  switch (property) {
    case 'domain':
      return withinDomains(nameOf, values);
    case 'client-domain':
      return withinDomains((record) => record.text(Text.clientName), values);
    case 'name':
    case 'core-domain':
    case 'client-qname':
    case 'zone': {
      const names = new Set(values.map((value) => parseName(value)));
      return (record) => names.has(properties[property].key(record));
    }
    case 'client-address':
    case 'client-network':
      return withinNetworks(properties['client-address'].key, values);
    case 'server-address':
      return withinNetworks(properties[property].key, values);
    case 'request-size-ge':
      return atLeast((record) => record.word(FIELD.requestSize), values);
    case 'request-size-le':
      return atMost((record) => record.word(FIELD.requestSize), values);
    case 'response-size-ge':
      return atLeast((record) => record.word(FIELD.responseSize), values);
    case 'response-size-le':
      return atMost((record) => record.word(FIELD.responseSize), values);
    case 'response-time-ge':
      return atLeast((record) => record.microseconds / 1000, values);
    case 'flags':
      return (record) => flagsOf(record).some((flag) => values.includes(flag));
    case 'annotation':
      return annotated(given);
    default: {
      const { key, show } = properties[property];
      const texts = new Set(values.map(asRecorded));
      return (record) => texts.has(show(key(record)));
    }
  }
}

function compileRule(rule: FilterRule, source: RecordSource): RecordTest {
  if (rule.kind === 'test') {
    const test = compileTest(rule.property, rule.values, source);
    return rule.expected ? test : (record) => !test(record);
  }
  const tests = rule.rules.map((inner) => compileRule(inner, source));
  // One true rule decides an `or`, and one false rule an `and`.
  const deciding = rule.kind === 'or';
  return (record) => {
    for (const test of tests) if (test(record) === deciding) return deciding;
    return !deciding;
  };
}

export function compileFilter(filter: Filter, source: RecordSource): RecordTest {
  return compileRule({ kind: 'and', rules: filter }, source);
}

/** A copy of the records that pass, and how many did not. */
export function selectRecords(records: Uint8Array, test: RecordTest): { kept: Buffer; rejected: number } {
  const kept = Buffer.allocUnsafe(records.length);
  let size = 0;
  let rejected = 0;
  for (const record = new QueryRecordCursor(records); record.advance(); ) {
    if (test(record)) size += record.bytes.copy(kept, size, record.start, record.end);
    else rejected++;
  }
  return { kept: kept.subarray(0, size), rejected };
}
