import type { Value } from '../../engine/base/value.js';
import { DNS_PORT } from '../../engine/dns/constants.js';
import type { WireName } from '../../engine/dns/record.js';
import type { QueryOutcome } from '../../engine/query/simulation/treatment.js';
import { listOf, nonEmpty } from '../../engine/schema/containers.js';
import { domainName, endpoint, recordType } from '../../engine/schema/dns-types.js';
import { field, required } from '../../engine/schema/fields.js';
import { pointInTime } from '../../engine/schema/monitoring/query-search.js';
import { defineObject } from '../../engine/schema/object.js';
import { nameField } from '../../engine/schema/objects/common.js';
import { answerRecords, ownedRecords, type TypedData } from '../../engine/schema/records.js';
import { boolean, oneOf, reference, scalar, string } from '../../engine/schema/scalars.js';
import { checkValue, type Decoded, refined, type ValueType } from '../../engine/schema/type.js';

const MAX_DEVICE_ID = 1024;

const outcome: ValueType<QueryOutcome> = oneOf(
  ...(['resolved', 'preloaded', 'blocked', 'redirected', 'refused', 'failed', 'truncated', 'dropped'] as const),
);
const outcomeList = nonEmpty(listOf(outcome));

/** One outcome, or a list of those that are acceptable. */
const outcomes: ValueType<readonly QueryOutcome[]> = {
  ...outcomeList,
  words: outcome.words,
  check: (value, context) => (Array.isArray(value) ? outcomeList : outcome).check(value, context),
  decode: (value) => outcomeList.decode([value].flat()),
};

/** A record without a name belongs to the name that was asked for. */
export type PretendedAnswer = 'nxdomain' | 'nodata' | readonly (TypedData & { readonly name?: WireName })[];

const negativeAnswer = oneOf('nxdomain', 'nodata');

function formOfAnswer(value: Value): ValueType<PretendedAnswer> {
  if (!Array.isArray(value)) return negativeAnswer;
  return Array.isArray(value[0]) && value[0].length === 3 ? ownedRecords : answerRecords;
}

const pretendedAnswer: ValueType<PretendedAnswer> = {
  expected: '((type rdata) ...)|((name type rdata) ...)|nxdomain|nodata',
  check: (value, context) => formOfAnswer(value).check(value, context),
  decode: (value) => formOfAnswer(value).decode(value),
};

const withDashes = (text: string): string =>
  text.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)$/i, '$1-$2-$3T$4:$5:$6');

/** A time without a zone is what the view's clock shows, and is decoded as if that clock showed UTC. */
const arrivalTime = scalar({
  expected: 'time',
  explained: 'a time such as 2031-05-17T21:30',
  canonical: (text) => (checkValue(pointInTime, withDashes(text)).value === undefined ? undefined : text),
  decode(canonical) {
    const text = withDashes(canonical);
    const isLocal = text.includes('-') && !/(?:Z|[+-]\d\d:\d\d)$/i.test(text.slice('yyyy-mm-ddT'.length - 1));
    return { milliseconds: pointInTime.decode(isLocal ? `${text}Z` : text), isLocal };
  },
});

const deviceId = refined(string, (text, report) => {
  if (text.length > MAX_DEVICE_ID) report(`is longer than ${MAX_DEVICE_ID} characters`);
});

export const assertionObject = defineObject({
  name: 'assertion',
  help: 'A query and the outcome that it must have. A change that would make it false is refused.',
  key: ['name'],
  fields: {
    name: nameField('assertion'),
    qname: field(domainName, 'The name to ask for.', { example: 'bank.example' }),
    list: field(reference('name-list'), 'Asks for every name of this list, in place of qname.'),
    qtype: field(recordType, 'The type to ask for.', { default: 'A' }),
    'client-address': field(endpoint(0), "The client's address.", { default: '127.0.0.1', example: '100.64.0.1' }),
    'destination-address': field(endpoint(DNS_PORT), 'The local address that is asked; a loopback address when unset.'),
    view: field(reference('view'), 'The view to use, in place of the one that the view-selectors give.'),
    'device-id': field(deviceId, 'Sends this device id.'),
    tcp: field(boolean, 'Treats the query as one that came over TCP.', { default: 'false' }),
    'over-limit': field(boolean, 'Treats the query as one that is over the limit of every enforced ratelimiter.', {
      default: 'false',
    }),
    time: field(arrivalTime, "When the query arrives, by the view's clock. When unset, it must hold at every time.", {
      example: '2031-05-17T21:30',
    }),
    answer: field(
      pretendedAnswer,
      'What the internet is taken to answer; when unset, data that no selector can test.',
      {
        example: '((A 192.0.2.7))',
      },
    ),
    expect: required(outcomes, 'The outcome, or a list of acceptable ones.', { example: 'resolved' }),
    'expect-policy': field(reference('policy'), 'The policy that must decide the response.'),
    'expect-validation': field(boolean, 'Whether the name must be under a DNSSEC trust anchor, or must not be.'),
    'expect-records': field(answerRecords, 'The records of the answer. Aliases count only if one is given.', {
      example: '((A 192.0.2.7))',
    }),
  },
  rule({ qname, list }, report) {
    if (qname === undefined && list === undefined) report("needs 'qname' or 'list'");
    if (qname !== undefined && list !== undefined) report("cannot be given together with 'qname'", ['list']);
  },
});

export type AssertionConfig = Decoded<typeof assertionObject>;
