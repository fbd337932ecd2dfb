import { setEntry, type Table, type Value } from '../base/value.js';
import { typeNames } from '../dns/constants.js';
import { decodeMessage } from '../dns/message.js';
import { formatName } from '../dns/name.js';
import { formatRdata } from '../dns/rdata.js';
import { type GroupProperty, NO_NAME_TEXT, type RecordSource } from '../schema/monitoring/query-filter.js';
import { FIELD } from './layout.js';
import { flagsOf, PROPERTIES, resultCodeOf } from './properties.js';
import type { QueryRecordCursor } from './record.js';

type Detail = string | number | Detail[] | RecordDescription;

/** A record as people and other programs get it: as JSON on Kafka, and with numbers as text in `replay`. */
export interface RecordDescription {
  [field: string]: Detail;
}

const SHOWN: Readonly<Record<RecordSource, readonly GroupProperty[]>> = {
  queries: ['name', 'core-domain', 'query-type', 'query-class', 'client-address', 'server-address', 'protocol'],
  exchanges: ['name', 'core-domain', 'query-type', 'query-class', 'server-address', 'protocol'],
};

const SHOWN_IF_KNOWN: Readonly<Record<RecordSource, readonly GroupProperty[]>> = {
  queries: ['view', 'resolver', 'policy'],
  exchanges: ['resolver', 'client-qname', 'zone'],
};

function describeAnswers(response: Uint8Array): RecordDescription[] | undefined {
  return decodeMessage(response)?.answer.map(({ name, ttl, type, data }) => ({
    name: formatName(name),
    ttl,
    type: typeNames.format(type),
    rdata: formatRdata(type, data),
  }));
}

export function describeRecord(
  record: QueryRecordCursor,
  source: RecordSource,
  withAnswers: boolean,
): RecordDescription {
  const read = (name: GroupProperty): string => PROPERTIES[source][name].show(PROPERTIES[source][name].key(record));
  const description: RecordDescription = { time: Math.round(record.time) / 1000 };
  for (const name of SHOWN[source]) description[name] = read(name);
  if (source === 'queries') description['client-port'] = record.word(FIELD.remotePort);
  description['server-port'] = record.word(source === 'queries' ? FIELD.localPort : FIELD.remotePort);
  description['result-code'] = resultCodeOf(record, source);
  description.flags = flagsOf(record);
  description['request-size'] = record.word(FIELD.requestSize);
  description['response-size'] = record.word(FIELD.responseSize);
  description['response-time'] = record.microseconds / 1000;
  for (const name of SHOWN_IF_KNOWN[source]) {
    const text = read(name);
    if (text !== NO_NAME_TEXT) description[name] = text;
  }
  const { annotations } = record;
  if (annotations.length > 0) description.annotations = annotations;
  const answers = withAnswers ? describeAnswers(record.response) : undefined;
  if (answers !== undefined) description.answers = answers;
  return description;
}

function toValue(detail: Detail): Value {
  if (typeof detail !== 'object') return String(detail);
  return Array.isArray(detail) ? detail.map(toValue) : recordToTable(detail);
}

export function recordToTable(description: RecordDescription): Table {
  const table: Table = {};
  for (const field in description) setEntry(table, field, toValue(description[field]));
  return table;
}
