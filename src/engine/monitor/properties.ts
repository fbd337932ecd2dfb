import { addressFromBytes, formatAddress } from '../dns/address.js';
import { classNames, Flag, rcodeNames, typeNames } from '../dns/constants.js';
import { formatName, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import {
  type GroupProperty,
  NO_NAME_TEXT,
  PROTOCOLS,
  type RecordSource,
  UNANSWERED,
} from '../schema/monitoring/query-filter.js';
import { coreDomain } from './core-domain.js';
import { FIELD, Mark } from './layout.js';
import { type QueryRecordCursor, Text } from './record.js';

/** Something that records are grouped by. Keys are cheap to read, and are formatted only for the rows of a result. */
export interface Property {
  key(record: QueryRecordCursor): string;
  show(key: string): string;
}

/** How many octets of an address name its network: a /24, or a /48. */
const NETWORK_OCTETS = { ipv4: 3, ipv6: 6 };

/** A query without a question has no name. */
export function nameOf(record: QueryRecordCursor): WireName {
  return record.name || ROOT;
}

export function resultCodeOf(record: QueryRecordCursor, source: RecordSource): string {
  if (record.answered) return rcodeNames.format(record.word(FIELD.rcode));
  return UNANSWERED[source];
}

/** The header flags of the response, those that the request asked with, and what the server did. */
export function flagsOf(record: QueryRecordCursor): string[] {
  const bits = record.word(FIELD.responseFlags) | (record.word(FIELD.requestFlags) & (Flag.RD | Flag.CD));
  const flags: string[] = (['AA', 'TC', 'RD', 'RA', 'AD', 'CD'] as const).filter((flag) => bits & Flag[flag]);
  if (record.has(Mark.recursed)) flags.push('RECURSED');
  if (record.has(Mark.simulated)) flags.push('SIMULATED');
  return flags;
}

function showAddress(octets: string): string {
  return formatAddress(addressFromBytes(Buffer.from(octets, 'latin1')));
}

function showNetwork(octets: string): string {
  return `${showAddress(octets.padEnd(octets.length === NETWORK_OCTETS.ipv4 ? 4 : 16, '\0'))}/${octets.length * 8}`;
}

function networkKey(record: QueryRecordCursor): string {
  return record.remoteAddress.slice(0, record.has(Mark.remoteIpv6) ? NETWORK_OCTETS.ipv6 : NETWORK_OCTETS.ipv4);
}

function plain(key: (record: QueryRecordCursor) => string): Property {
  return { key, show: (text) => text };
}

function word(field: number, format: (code: number) => string = String): Property {
  return { key: (record) => String.fromCharCode(record.word(field)), show: (key) => format(key.charCodeAt(0)) };
}

function optionalName(index: number): Property {
  return { key: (record) => record.text(index), show: (key) => (key === '' ? NO_NAME_TEXT : formatName(key)) };
}

function propertiesOf(source: RecordSource): Record<GroupProperty, Property> {
  const remoteAddress: Property = { key: (record) => record.remoteAddress, show: showAddress };
  const localAddress: Property = { key: (record) => record.localAddress, show: showAddress };
  const core: Property = { key: (record) => coreDomain(nameOf(record)), show: formatName };
  return {
    name: { key: nameOf, show: formatName },
    domain: core,
    'core-domain': core,
    'client-address': remoteAddress,
    'client-network': { key: networkKey, show: showNetwork },
    'client-port': word(FIELD.remotePort),
    'client-qname': optionalName(Text.clientName),
    zone: optionalName(Text.zone),
    'server-address': source === 'queries' ? localAddress : remoteAddress,
    'server-port': word(source === 'queries' ? FIELD.localPort : FIELD.remotePort),
    'query-type': word(FIELD.type, typeNames.format),
    'query-class': word(FIELD.class, classNames.format),
    'result-code': plain((record) => resultCodeOf(record, source)),
    view: plain((record) => record.text(Text.view) || NO_NAME_TEXT),
    resolver: plain((record) => record.text(Text.resolver) || NO_NAME_TEXT),
    policy: plain((record) => record.text(Text.policy) || NO_NAME_TEXT),
    protocol: plain((record) => PROTOCOLS[record.protocol]),
    flags: plain((record) => flagsOf(record).join(' ') || NO_NAME_TEXT),
    annotation: plain((record) => record.annotations.map((pair) => pair.join('=')).join(' ') || NO_NAME_TEXT),
    'request-size': word(FIELD.requestSize),
    'response-size': word(FIELD.responseSize),
  };
}

export const PROPERTIES: Readonly<Record<RecordSource, Record<GroupProperty, Property>>> = {
  queries: propertiesOf('queries'),
  exchanges: propertiesOf('exchanges'),
};
