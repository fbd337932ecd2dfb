import { listOf, tuple } from './containers.js';
import { domainName } from './dns-types.js';
import { field, tableOf } from './fields.js';
import { answerRecords } from './records.js';
import { boolean, nonEmptyString, reference, seconds, string } from './scalars.js';
import { STAGES, type StagedVariant } from './stages.js';
import { lenient, mapped, refined } from './type.js';
import { type DecodedVariant, variantsOf } from './variants.js';

const MAX_TTL = 0x7fffffff;
const BEFORE_SENDING = ['prequery', 'postquery'] as const;

export const ttl = refined(seconds, (value, report) => {
  if (value > MAX_TTL) report(`a TTL is at most ${MAX_TTL} seconds`);
});
const recordsAndTtl = lenient(tuple(answerRecords, ttl), (value) =>
  Array.isArray(value) && value.length === 1 ? [value[0], '0'] : value,
);
const targetName = mapped(domainName, (name) => ({ name }));
const dns64Name = mapped(reference('dns64'), (name) => ({ name }));

export const ACTIONS = {
  annotate: {
    help: 'Attaches a key and a value to the query, for monitoring, and goes on.',
    stages: STAGES,
    argument: mapped(tuple(nonEmptyString, string), ([key, value]) => ({ key, value })),
  },
  answer: {
    help: 'Answers with those of the records that have the asked type, with a TTL of 0.',
    stages: BEFORE_SENDING,
    argument: mapped(answerRecords, (records) => ({ records })),
  },
  'answer-by': {
    help: 'Answers with the data of another name, from another resolver, or both.',
    stages: BEFORE_SENDING,
    argument: tableOf({
      name: field(domainName, 'The name to look up.'),
      variable: field(nonEmptyString, 'A variable that, once assigned, overrides name.'),
      resolver: field(reference('resolver'), "The resolver to use in place of the view's."),
    }),
  },
  'answer-byname': { help: 'Answers with the data of another name.', stages: BEFORE_SENDING, argument: targetName },
  'answer-byresolver': {
    help: 'Answers from another resolver.',
    stages: BEFORE_SENDING,
    argument: mapped(reference('resolver'), (resolver) => ({ resolver })),
  },
  'answer-cname': {
    help: 'Answers with a CNAME to the name, and follows it.',
    stages: BEFORE_SENDING,
    argument: targetName,
  },
  'answer-noerror': { help: 'Answers NOERROR with no records.', stages: BEFORE_SENDING },
  'answer-nxdomain': { help: 'Answers NXDOMAIN.', stages: BEFORE_SENDING },
  'answer-ttl': {
    help: 'Like answer, with this TTL.',
    stages: BEFORE_SENDING,
    argument: mapped(recordsAndTtl, ([records, seconds]) => ({ records, ttl: seconds })),
  },
  'apply-rules': {
    help: 'Does what the first of the rule-lists that has a matching rule says. Without a match, it goes on.',
    stages: BEFORE_SENDING,
    argument: mapped(listOf(reference('rule-list')), (lists) => ({ lists })),
  },
  assign: {
    help: 'Sets a variable to a name for a later answer-by, and goes on.',
    stages: STAGES,
    argument: mapped(tuple(nonEmptyString, domainName), ([variable, name]) => ({ variable, name })),
  },
  dns64: {
    help: 'Makes AAAA records from A records where a name has no usable AAAA.',
    stages: ['postquery'],
    argument: dns64Name,
  },
  'dns64-reverse': {
    help: 'Answers a PTR query under the DNS64 prefix with a CNAME into in-addr.arpa.',
    stages: BEFORE_SENDING,
    argument: dns64Name,
  },
  drop: { help: 'Sends no response.', stages: STAGES },
  fail: { help: 'Answers SERVFAIL.', stages: STAGES },
  'named-action': {
    help: 'Runs the action object of that name.',
    stages: STAGES,
    argument: mapped(reference('action'), (name) => ({ name })),
  },
  'no-op': { help: 'Does nothing, and goes on.', stages: STAGES },
  refuse: { help: 'Answers REFUSED.', stages: STAGES },
  'send-event': { help: 'Raises the policy.hit event, and goes on.', stages: STAGES },
  'sort-addresses': {
    help: 'Orders addresses by the list that holds each; with true, removes those on no list.',
    stages: ['postquery'],
    argument: mapped(tuple(listOf(reference('address-list')), boolean), ([lists, removeUnmatched]) => ({
      lists,
      removeUnmatched,
    })),
  },
  stop: { help: 'Skips the remaining policies of this stage.', stages: STAGES },
  truncate: { help: 'Over UDP, sends an empty response with TC set; over a stream, does nothing.', stages: STAGES },
} as const satisfies Record<string, StagedVariant>;

export type Action = DecodedVariant<typeof ACTIONS>;

export const action = variantsOf('action', ACTIONS, {
  log: "that is a Vantio 5 action: use 'annotate' with monitoring, or 'send-event'",
});
