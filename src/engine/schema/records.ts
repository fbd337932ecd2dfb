import type { Value } from '../base/value.js';
import { isMetaType, RecordType, typeNames } from '../dns/constants.js';
import { formatName } from '../dns/name.js';
import { formatRdata, parseRdata } from '../dns/rdata.js';
import type { WireName } from '../dns/record.js';
import { listOf, tuple } from './containers.js';
import { domainName, recordType } from './dns-types.js';
import { scalar, seconds, string } from './scalars.js';
import { mapped, type Report, refined, type ValueType } from './type.js';

export interface TypedData {
  readonly type: number;
  readonly data: Uint8Array;
}

/** What is left of the largest message after its header, question and OPT record. */
const MAX_SET_SIZE = 65000;
const RECORD_OVERHEAD = 12;

export const dataType = refined(recordType, (type, report) => {
  if (isMetaType(type)) report(`${typeNames.format(type)} is a type of query, not of record`);
});

const rdataText = { ...string, expected: 'rdata' };

/** For a tuple that ends in a record type and its data. The data is checked by the rules of that type. */
function withRdata<T>(plain: ValueType<T>): ValueType<T> {
  return {
    ...plain,
    check(value, context) {
      if (Array.isArray(value) && plain.part?.(value.length - 1) === undefined && value.length > 0) {
        return context.mismatch(plain.expected, value, '; record data with spaces needs quotes');
      }
      const items = plain.check(value, context) as string[] | undefined;
      if (items === undefined) return undefined;
      const last = items.length - 1;
      const type = dataType.decode(items[last - 1]);
      return context.attempt((): Value => items.with(last, formatRdata(type, parseRdata(type, items[last]))), [last]);
    },
  };
}

/** Checks records that share a name, each given with its index in the list. */
function checkNode(records: readonly (readonly [number, TypedData])[], owner: string, report: Report): void {
  const sizes = new Map<number, number>();
  for (const [index, { type, data }] of records) {
    const before = sizes.get(type) ?? 0;
    const after = before + data.length + RECORD_OVERHEAD;
    sizes.set(type, after);
    if (before <= MAX_SET_SIZE && after > MAX_SET_SIZE) {
      report(`the ${typeNames.format(type)} records of ${owner} do not fit in a DNS message`, [index]);
    }
  }
  const alias = records.find(([, { type }]) => type === RecordType.CNAME);
  if (alias !== undefined && records.length > 1) report(`a CNAME must be the only record of ${owner}`, [alias[0]]);
}

/** `((type rdata) ...)`: the records of a policy's answer. */
export const answerRecords = refined(
  listOf(
    mapped(
      withRdata(tuple(dataType, rdataText)),
      ([type, text]): TypedData => ({ type, data: parseRdata(type, text) }),
    ),
  ),
  (records, report) => checkNode([...records.entries()], 'an answer', report),
);

const ownedRecord = mapped(withRdata(tuple(domainName, dataType, rdataText)), ([name, type, text]) => ({
  name,
  type,
  data: parseRdata(type, text),
}));

function checkNodes(records: readonly (TypedData & { readonly name: WireName })[], report: Report): void {
  const byName = new Map<WireName, [number, TypedData][]>();
  for (const [index, record] of records.entries()) {
    const node = byName.get(record.name) ?? [];
    node.push([index, record]);
    byName.set(record.name, node);
  }
  for (const [name, node] of byName) checkNode(node, formatName(name), report);
}

/** `((name type rdata) ...)`. */
export const ownedRecords = refined(listOf(ownedRecord), checkNodes);

/** Each query thread stops answering while it compiles a changed zone, so the size of a zone is limited. */
export const MAX_ZONE_RECORDS = 20_000;
const MAX_RECORD_TTL = 0x7fffffff;

export const recordTtl = refined(seconds, (ttl, report) => {
  if (ttl > MAX_RECORD_TTL) report(`a TTL is at most ${MAX_RECORD_TTL} seconds`);
});

const timedRecord = mapped(withRdata(tuple(domainName, recordTtl, dataType, rdataText)), ([name, ttl, type, text]) => ({
  name,
  ttl,
  type,
  data: parseRdata(type, text),
}));

type ZoneRecord = TypedData & { readonly name: WireName; readonly ttl?: number };

/** No type starts with a digit, so the second word tells the two forms apart. */
function formOf(value: Value): ValueType<ZoneRecord> {
  return Array.isArray(value) && /^\d/.test(String(value[1])) ? timedRecord : ownedRecord;
}

const zoneRecordList = refined(
  listOf<ZoneRecord>({
    expected: '(name [ttl] type rdata)',
    check: (value, context) => formOf(value).check(value, context),
    decode: (canonical) => formOf(canonical).decode(canonical),
  }),
  checkNodes,
);

/** `((name type rdata) (name ttl type rdata) ...)`. */
export const zoneRecords: ValueType<readonly ZoneRecord[]> = {
  ...zoneRecordList,
  check: (value, context) =>
    Array.isArray(value) && value.length > MAX_ZONE_RECORDS
      ? context.report(`a zone holds at most ${MAX_ZONE_RECORDS} records`)
      : zoneRecordList.check(value, context),
};

function parseAnchor(text: string): TypedData {
  const [, keyword = 'DNSKEY', rest] = /^(?:(DS|DNSKEY)\s+)?(.*)$/is.exec(text) ?? [];
  const type = keyword.toUpperCase() === 'DS' ? RecordType.DS : RecordType.DNSKEY;
  // Keys are pasted from wrapped lines, with the backslashes that continued them.
  return { type, data: parseRdata(type, rest.replace(/\\(?=\s)/g, '')) };
}

/** The data of a DNSKEY record, or `DS` and the data of a DS record. */
export const trustAnchorKey = scalar({
  expected: 'key',
  explained: "a key in quotes: 'FLAGS 3 ALGORITHM BASE64' or 'DS TAG ALGORITHM DIGEST-TYPE HEX'",
  canonical(text) {
    const { type, data } = parseAnchor(text);
    return (type === RecordType.DS ? 'DS ' : '') + formatRdata(type, data);
  },
  decode: parseAnchor,
});
