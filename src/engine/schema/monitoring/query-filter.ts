import type { Value } from '../../base/value.js';
import { rcodeNames } from '../../dns/constants.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import { listOf, nonEmpty, tuple } from '../containers.js';
import { domainName, network, recordClass, recordType } from '../dns-types.js';
import { boolean, number, oneOf, scalar, string, uint16 } from '../scalars.js';
import { type CheckContext, lenient, type ValueType } from '../type.js';

/** What is monitored: the queries of clients, or the exchanges of the resolvers with other servers. */
export type RecordSource = 'queries' | 'exchanges';
export const SOURCES: readonly RecordSource[] = ['queries', 'exchanges'];

/** What the names of a source's object, commands and events begin with. */
export const SOURCE_PREFIX: Readonly<Record<RecordSource, string>> = { queries: '', exchanges: 'auth-' };

/** Stands for the view, policy or other name of a query that had none. */
export const NO_NAME_TEXT = '<none>';

/** In the order of the query path's protocol numbers. */
export const PROTOCOLS = ['udp', 'tcp', 'dot', 'doh'] as const;

/** The result code of a query that got no response. */
export const UNANSWERED: Readonly<Record<RecordSource, string>> = { queries: 'DROPPED', exchanges: 'TIMEOUT' };

function resultCode(source: RecordSource): ValueType<string> {
  return scalar({
    expected: 'result-code',
    explained: `a result code such as NOERROR, NXDOMAIN or ${UNANSWERED[source]}`,
    words: [...rcodeNames.names, UNANSWERED[source]],
    canonical(text) {
      const code = rcodeNames.parse(text);
      if (code !== undefined) return rcodeNames.format(code);
      return text.toUpperCase() === UNANSWERED[source] ? UNANSWERED[source] : undefined;
    },
    decode: (text) => text,
  });
}

const netblock = lenient(network, (value) =>
  Array.isArray(value) && value.length === 2 && value[0] === 'netblock' ? value[1] : value,
);

const annotation = lenient<unknown>(
  {
    ...string,
    check: (value, context) => (Array.isArray(value) ? tuple(string, string) : string).check(value, context),
  },
  (value) => (Array.isArray(value) && value.length === 1 ? value[0] : value),
);

/** The type of each property's values. These can be grouped by, as well as filtered on. */
const SHARED = {
  name: domainName,
  domain: domainName,
  'core-domain': domainName,
  'query-type': recordType,
  'query-class': recordClass,
  'server-address': netblock,
  'server-port': uint16,
  resolver: string,
  protocol: oneOf(...PROTOCOLS),
  flags: oneOf('AA', 'TC', 'RD', 'RA', 'AD', 'CD', 'RECURSED', 'SIMULATED'),
  'request-size': uint16,
  'response-size': uint16,
};

const GROUPABLE = {
  queries: {
    ...SHARED,
    'result-code': resultCode('queries'),
    'client-address': netblock,
    'client-network': netblock,
    'client-port': uint16,
    view: string,
    policy: string,
    annotation,
  },
  exchanges: { ...SHARED, 'result-code': resultCode('exchanges'), 'client-qname': domainName, zone: domainName },
};

const COMPARISONS = {
  'request-size-ge': uint16,
  'request-size-le': uint16,
  'response-size-ge': uint16,
  'response-size-le': uint16,
  'response-time-ge': number,
};

const FILTERABLE: Readonly<Record<RecordSource, Readonly<Record<string, ValueType>>>> = {
  queries: { ...GROUPABLE.queries, ...COMPARISONS },
  exchanges: { ...GROUPABLE.exchanges, 'client-domain': domainName, ...COMPARISONS },
};

export type GroupProperty = keyof typeof GROUPABLE.queries | keyof typeof GROUPABLE.exchanges;
export type FilterProperty = GroupProperty | keyof typeof COMPARISONS | 'client-domain';

/** A test's values are canonical text. */
export type FilterRule =
  | { readonly kind: 'and' | 'or'; readonly rules: readonly FilterRule[] }
  | { readonly kind: 'test'; readonly property: FilterProperty; readonly expected: boolean; readonly values: Value[] };

/** Rules that must all hold. */
export type Filter = readonly FilterRule[];

export function groupProperties(source: RecordSource): GroupProperty[] {
  return Object.keys(GROUPABLE[source]) as GroupProperty[];
}

export function valuesOf(source: RecordSource, property: FilterProperty): ValueType<readonly unknown[]> {
  return nonEmpty(listOf(FILTERABLE[source][property]));
}

const RULE_FORM = '(PROPERTY (true|false (VALUE ...)))';

function checkRule(source: RecordSource, value: Value, context: CheckContext): Value | undefined {
  const names = Object.keys(FILTERABLE[source]);
  const listing = `; the properties are ${names.join(', ')}`;
  if (!Array.isArray(value) || value.length !== 2 || typeof value[0] !== 'string') {
    return context.mismatch(RULE_FORM, value, listing);
  }
  const name = value[0].toLowerCase();
  const combines = name === 'and' || name === 'or';
  if (!combines && !names.includes(name)) {
    return context.report(`unknown property ${excerpt(value[0])}${didYouMean(name, names) || listing}`, [0]);
  }
  const argument = combines ? filterOf(source) : tuple(boolean, valuesOf(source, name as FilterProperty));
  const canonical = context.checkPart(1, argument, value[1]);
  return canonical && [name, canonical];
}

function decodeRule(canonical: Value): FilterRule {
  const [name, argument] = canonical as [string, Value[]];
  if (name === 'and' || name === 'or') return { kind: name, rules: argument.map(decodeRule) };
  const [expected, values] = argument as [string, Value[]];
  return { kind: 'test', property: name as FilterProperty, expected: expected === 'true', values };
}

/** A single rule may stand without the list around it. */
export function filterOf(source: RecordSource): ValueType<Filter> {
  const rule: ValueType<FilterRule> = {
    expected: RULE_FORM,
    words: [...Object.keys(FILTERABLE[source]), 'and', 'or'],
    check: (value, context) => checkRule(source, value, context),
    decode: decodeRule,
  };
  return lenient(listOf(rule), (value) => (Array.isArray(value) && typeof value[0] === 'string' ? [value] : value));
}
