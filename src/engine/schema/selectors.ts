import { calendarSpan } from './calendar.js';
import { listOf, tuple } from './containers.js';
import { acl, domainName, recordClass, recordType } from './dns-types.js';
import { dataType } from './records.js';
import { oneOf, reference, string, uint16 } from './scalars.js';
import { STAGES, type StagedVariant } from './stages.js';
import { type Decoded, lenient, mapped, type ValueType } from './type.js';
import { type DecodedVariant, recursive, variantsOf } from './variants.js';

const matchType = oneOf('exact', 'exact-or-www', 'subdomain', 'proper-subdomain');
export type MatchType = Decoded<typeof matchType>;

export const listMatch = mapped(tuple(reference('name-list'), matchType), ([list, match]) => ({ list, match }));

const nameMatch = mapped(tuple(domainName, matchType), ([name, match]) => ({ name, match }));
const nameGroup = mapped(reference('name-group'), (group) => ({ group }));
const addressList = mapped(reference('address-list'), (list) => ({ list }));
const aclArgument = mapped(acl, (elements) => ({ acl: elements }));
/** The 7.2.0 manual prints the name in parentheses. */
const deviceList = lenient(reference('device-list'), (value) =>
  Array.isArray(value) && value.length === 1 ? value[0] : value,
);
const resultType = oneOf('cname', 'dname', 'failure', 'noerror', 'nxdomain', 'nxrrset');

const TESTS = {
  'answer-address': {
    help: 'An address in the answer is on the list: A, AAAA, an HTTPS or SVCB hint, or IPv4 behind DNS64.',
    stages: ['postquery'],
    argument: addressList,
  },
  'cache-miss': { help: 'The current name is not answered from the cache or from local data.', stages: STAGES },
  calendar: {
    help: 'The query arrives within any of the spans of time.',
    stages: STAGES,
    argument: mapped(listOf(calendarSpan), (spans) => ({ spans })),
  },
  'client-address': { help: "The client's address is on the list.", stages: STAGES, argument: addressList },
  'client-address-is': { help: "The ACL allows the client's address.", stages: STAGES, argument: aclArgument },
  'destination-address': { help: 'The address that was asked is on the list.', stages: STAGES, argument: addressList },
  'destination-address-is': {
    help: 'The ACL allows the address that was asked.',
    stages: STAGES,
    argument: aclArgument,
  },
  device: {
    help: "The list has a node for the query's view and device id (EDNS option 65073).",
    stages: STAGES,
    argument: mapped(deviceList, (list) => ({ list })),
  },
  'device-id': {
    help: 'The query carries this device id.',
    stages: STAGES,
    argument: mapped(string, (identifier) => ({ identifier })),
  },
  'device-id-is': {
    help: 'The query carries one of these device ids.',
    stages: STAGES,
    argument: mapped(listOf(string), (identifiers) => ({ identifiers })),
  },
  'initial-qname': {
    help: 'The current name is the one that the client asked for, not an alias target.',
    stages: STAGES,
  },
  'named-selector': {
    help: 'The selector object of that name matches.',
    stages: STAGES,
    argument: mapped(reference('selector'), (name) => ({ name })),
  },
  'original-qname': {
    help: 'Like qname, for the name that the client asked for, also while an alias is followed.',
    stages: STAGES,
    argument: listMatch,
  },
  'original-qname-in-group': {
    help: 'Like qname-in-group, for the name that the client asked for.',
    stages: STAGES,
    argument: nameGroup,
  },
  'original-qname-is': {
    help: 'Like qname-is, for the name that the client asked for.',
    stages: STAGES,
    argument: nameMatch,
  },
  qclass: {
    help: 'The query has one of these classes.',
    stages: STAGES,
    argument: mapped(listOf(recordClass), (classes) => ({ classes })),
  },
  qflag: {
    help: 'The query has that flag set; EDNS stands for having an OPT record, and COOKIE for a valid server cookie.',
    stages: STAGES,
    argument: mapped(oneOf('AD', 'CD', 'COOKIE', 'DO', 'EDNS', 'RD'), (flag) => ({ flag })),
  },
  qname: { help: 'The current name matches an entry of the list.', stages: STAGES, argument: listMatch },
  'qname-in-group': {
    help: 'The current name matches any list of the group, or of the groups inside it.',
    stages: STAGES,
    argument: nameGroup,
  },
  'qname-is': {
    help: 'The current name matches this name.',
    stages: STAGES,
    argument: nameMatch,
  },
  'qname-prefix': {
    help: 'The first label of the current name is on the list.',
    stages: STAGES,
    argument: mapped(reference('name-list'), (list) => ({ list })),
  },
  qtype: {
    help: 'The query has one of these types.',
    stages: STAGES,
    argument: mapped(listOf(recordType), (types) => ({ types })),
  },
  ratelimiter: {
    help: 'Counts the query, and matches when it came over UDP and is over the limit.',
    stages: STAGES,
    argument: mapped(reference('ratelimiter'), (name) => ({ name })),
  },
  'response-size': {
    help: 'The response has at least this many bytes.',
    stages: ['presend'],
    argument: mapped(uint16, (size) => ({ size })),
  },
  result: {
    help: 'The lookup of the current name ended in one of these ways.',
    stages: ['postquery'],
    argument: mapped(listOf(resultType), (results) => ({ results })),
  },
  'server-address': {
    help: 'The server that gave the answer is on the list.',
    stages: ['postquery'],
    argument: addressList,
  },
  synthesized: { help: 'A policy made the answer.', stages: ['postquery', 'presend'] },
  'type-exists-at-qname': {
    help: 'The current name has records of this type; finding out may take a query.',
    stages: STAGES,
    argument: mapped(dataType, (type) => ({ type })),
  },
} as const satisfies Record<string, StagedVariant>;

export type Selector =
  | DecodedVariant<typeof TESTS>
  | { readonly kind: 'and'; readonly selectors: readonly Selector[] }
  | { readonly kind: 'or'; readonly selectors: readonly Selector[] }
  | { readonly kind: 'not'; readonly selector: Selector };

const nested = recursive('selector', (): ValueType<Selector> => selector);
const operands = mapped(listOf(nested), (selectors) => ({ selectors }));
/** `(not (qtype (A)))` lacks the list around its one selector. It is accepted, because its meaning is clear. */
const operand = lenient(tuple(nested), (value) =>
  Array.isArray(value) && value.length === 2 && typeof value[0] === 'string' ? [value] : value,
);

export const SELECTORS = {
  and: { help: 'All of them match; stops at the first that does not.', stages: STAGES, argument: operands },
  or: { help: 'Any of them matches; stops at the first that does.', stages: STAGES, argument: operands },
  not: {
    help: 'The selector does not match.',
    stages: STAGES,
    argument: mapped(operand, ([selector]) => ({ selector })),
  },
  ...TESTS,
} as const satisfies Record<string, StagedVariant>;

export const selector: ValueType<Selector> = variantsOf('selector', SELECTORS, {
  postquery: "that is Vantio 5 syntax: set 'when' on the binding",
});
