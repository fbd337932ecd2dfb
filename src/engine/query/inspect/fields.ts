import { DNS_PORT } from '../../dns/constants.js';
import { listOf } from '../../schema/containers.js';
import { address, domainName, endpoint, network, recordClass, recordType } from '../../schema/dns-types.js';
import { field, tableOf } from '../../schema/fields.js';
import { boolean, number, oneOf, reference, string, uint16 } from '../../schema/scalars.js';
import { lenient, refined, type ValueType } from '../../schema/type.js';

export const HEADER_FLAGS = ['qr', 'aa', 'tc', 'rd', 'ra', 'ad', 'cd'] as const;

/** One flag needs no list around it. */
function flagList<T>(flag: ValueType<T>): ValueType<readonly T[]> {
  return lenient(listOf(flag), (value) => (typeof value === 'string' ? [value] : value));
}

const qtype = field(recordType, 'The type to ask for.', { default: 'A' });
const tcp = field(boolean, 'Treats the query as one that came over TCP.', { default: 'false' });
/** The end of the year 9999, the latest date that a calendar selector accepts. */
const LAST_SECOND = 253_402_300_799;
const moment = refined(number, (seconds, report) => {
  if (seconds > LAST_SECOND) report('is after the year 9999; it counts seconds, not milliseconds');
});
const startTime = field(moment, 'When the query arrives, in seconds since the epoch, for calendar selectors.');
const view = field(reference('view'), 'The view to use, in place of the one that the view-selectors give.');
const destination = 'The local address and port that was asked; a loopback address when unset.';

export const serverQuery = tableOf({
  qname: field(domainName, 'The name to ask for.', { default: '.' }),
  qtype,
  qclass: field(recordClass, 'The class to ask in.', { default: 'IN' }),
  'client-address': field(endpoint(0), "The client's address and port.", { default: '127.0.0.1' }),
  'destination-address': field(endpoint(DNS_PORT), destination, { alias: 'server-address' }),
  'client-subnet': field(network, 'Sends this client-subnet option.'),
  'device-id': field(string, 'Sends this device id.'),
  flags: field(flagList(oneOf(...HEADER_FLAGS)), "The header's flags.", { default: ['rd'] }),
  'edns-flags': field(flagList(oneOf('do')), 'The EDNS flags.'),
  'edns-buffer-size': field(uint16, 'The EDNS buffer size; 4096 when only another field asks for EDNS.'),
  'dry-run': field(
    boolean,
    'Counts in no ratelimiter, raises no event, and also returns the outcome and the deciding policy.',
    { default: 'false' },
  ),
  'force-resolution': field(boolean, 'Passes over the cache, and joins no lookup that is under way.', {
    default: 'false',
  }),
  resolver: field(reference('resolver'), "The resolver to use. Without 'view', only the server's bindings run."),
  view,
  'start-time': startTime,
  tcp,
  tracing: field(boolean, 'Returns each step in trace-messages.', { default: 'false' }),
});

export const policySimulation = tableOf({
  client: field(address, "The client's address; without it, selectors on that address never match."),
  qname: field(domainName, 'The current name; without it, nothing is looked up.'),
  'initial-qname': field(domainName, 'The name that the client asked for, when qname is the target of an alias.'),
  qtype,
  view,
  'start-time': startTime,
  tcp,
});

export const viewSelectorQuery = tableOf({
  'source-address': field(network, "The client's address, or a network that a selector must hold whole.", {
    default: '127.0.0.1/32',
  }),
  'source-port': field(uint16, "The client's port, for selectors with source-ports.", { default: '0' }),
  'destination-address': field(endpoint(DNS_PORT), destination),
});
