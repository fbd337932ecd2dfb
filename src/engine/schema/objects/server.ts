import { dnstapOutput } from '../../../features/dnstap/objects.js';
import { type AclElement, IPV4_PREFIX_LENGTH, isIpv4 } from '../../dns/address.js';
import { isSubdomain, parseName, ROOT } from '../../dns/name.js';
import { listOf } from '../containers.js';
import { acl, domainName, endpoint } from '../dns-types.js';
import { field, required, tableOf } from '../fields.js';
import { defineObject } from '../object.js';
import {
  boolean,
  filePath,
  integer,
  nonEmptyString,
  oneOf,
  reference,
  scalar,
  string,
  timeZone,
  uint16,
} from '../scalars.js';
import { type Decoded, lenient, refined } from '../type.js';
import { nameField, vantioField } from './common.js';

const listener = refined(
  tableOf({
    interface: field(nonEmptyString, 'Only addresses of this network interface, or with this label, such as lo:dns.'),
    patterns: field(acl, 'The local addresses to listen on; all of them when unset.'),
    port: field(uint16, 'The port; 0 stands for --dns-port, or 853 for dot and 443 for doh.', { default: '0' }),
    instances: field(integer(0, 1024), 'UDP sockets for each address; 0 lets the daemon choose.', { default: '0' }),
    protocol: field(oneOf('dns', 'dot', 'doh'), 'Plain UDP and TCP, DNS over TLS, or DNS over HTTPS.', {
      default: 'dns',
    }),
    'tls-certificate': field(reference('tls-certificate'), 'The certificate for dot and doh.'),
  }),
  ({ protocol, 'tls-certificate': certificate }, report) => {
    if (protocol !== 'dns' && certificate === undefined) report(`protocol ${protocol} needs a tls-certificate`);
    if (protocol === 'dns' && certificate !== undefined) report('needs protocol dot or doh', ['tls-certificate']);
  },
);

export type ListenerConfig = Decoded<typeof listener>;

export const serviceEndpoint = refined(
  lenient(endpoint(0), (value) => (typeof value === 'string' && /^\d+$/.test(value) ? `127.0.0.1#${value}` : value)),
  ({ port }, report) => {
    if (port === 0) report('needs a port, as in 127.0.0.1#9153');
  },
);

/** A rollover needs two secrets, and each one more costs a hash for every cookie that is not ours. */
const MAX_COOKIE_SECRETS = 4;

export const cookieSecrets = refined(
  listOf(
    scalar({
      expected: '32 hex digits',
      canonical: (text) => (/^[0-9a-f]{32}$/i.test(text) ? text.toLowerCase() : undefined),
      decode: (text): Uint8Array => Buffer.from(text, 'hex'),
    }),
  ),
  ({ length }, report) => {
    if (length === 0 || length > MAX_COOKIE_SECRETS) report(`needs 1 to ${MAX_COOKIE_SECRETS} secrets`);
  },
);

export const MAX_TCP_THREADS = 32;

export const serverObject = defineObject({
  name: 'server',
  help: 'Settings of the daemon as a whole.',
  key: [],
  fields: {
    'listen-on-matching': field(listOf(listener), 'Where to take queries; on every address when unset.', {
      example: '({ patterns => (127.0.0.1 ::1) port => 53 })',
    }),
    'max-recursive-clients': field(integer(), 'How many UDP queries may wait for recursion at once.', {
      default: '25000',
      clamp: ['0', '500000'],
    }),
    'recursion-threads': field(
      integer(0, 64),
      'How many threads resolve cache misses, from the next start or takeover; 0 lets the daemon choose.',
      { default: '0' },
    ),
    'tcp-threads': field(
      integer(0, MAX_TCP_THREADS),
      'How many threads serve TCP, DoT and DoH; 0 lets the daemon choose.',
      { default: '0' },
    ),
    'max-tcp-clients': field(integer(), 'How many client connections may be open at once.', { default: '100' }),
    'max-udp-response-size': field(integer(), 'The largest UDP response, whatever size the client offers (RFC 9715).', {
      default: '4096',
      clamp: ['512', '4096'],
    }),
    'minimal-any': field(boolean, 'Answers ANY over UDP with one record set (RFC 8482).', { default: 'false' }),
    cookies: field(
      oneOf('off', 'on', 'required'),
      'Gives DNS cookies to clients (RFC 7873); required answers BADCOOKIE to a UDP client whose cookie is not ours.',
      { default: 'off' },
    ),
    'cookie-secrets': field(cookieSecrets, 'The first makes cookies and all are accepted; random when unset.', {
      secret: true,
      example: '(000102030405060708090a0b0c0d0e0f)',
    }),
    'cookie-secrets-file': field(filePath, 'A file with those secrets on one line, separated by blanks.'),
    'designated-resolver-name': field(
      domainName,
      "The certificates' name, under which clients discover DoT and DoH (RFC 9462).",
      {
        example: 'dns.example',
      },
    ),
    'save-cache': field(boolean, 'Saves the caches beside the database at a stop, and loads them at the next start.', {
      default: 'false',
    }),
    'server-id': field(string, "The answer to id.server and NSID queries; refused when empty or 'none'.", {
      default: '',
    }),
    'server-version': field(string, "The answer to version.bind; the real version when empty, refused when 'none'.", {
      default: '',
    }),
    'server-description': field(string, 'Describes this server in telemetry.'),
    'time-zone': field(timeZone, "The zone for calendar selectors; the system's when unset.", {
      example: 'Europe/Oslo',
    }),
    'log-command-channel': field(boolean, 'Logs each Command Channel request.', { default: 'false' }),
    'commands-not-logged': field(listOf(nonEmptyString), 'Commands that log-command-channel leaves out.', {
      default: [],
      example: '(server.statistics)',
    }),
    'metrics-listen': field(serviceEndpoint, 'Where to serve Prometheus metrics, /healthz and /readyz.', {
      example: '127.0.0.1#9153',
    }),
    'proxy-protocol-from': field(acl, "Load balancers, which must send their client's address in a PROXY v2 header.", {
      example: '(192.0.2.10)',
    }),
    dnstap: field(dnstapOutput, "Logs clients' queries and responses to a dnstap collector or file.", {
      example: '{ socket => /run/dnstap.sock }',
    }),
    'versioncheck-interval': field(integer(1, 30), 'Days between checks for a new version.', {
      default: '7',
      noEffect: 'the daemon never checks for new versions',
    }),
  },
  retired: {
    'listen-on': vantioField("use 'listen-on-matching'"),
    'blackhole-clients': vantioField("bind a policy with the 'drop' action"),
    'rate-limiting': vantioField('use a ratelimiter and a policy'),
    'layer-order': vantioField("set each layer's 'priority'"),
    'max-cache-size': 'it belongs to a resolver',
    preload: 'it belongs to a resolver',
  },
  rule(server, report, warn) {
    const name = server['designated-resolver-name'];
    if (name !== undefined && (name === ROOT || isSubdomain(name, parseName('resolver.arpa')))) {
      report("must be the name in the listeners' certificates", ['designated-resolver-name']);
    }
    if (name !== undefined && !server['listen-on-matching']?.some(({ protocol }) => protocol !== 'dns')) {
      warn('has no effect without a dot or doh listener', ['designated-resolver-name']);
    }
    const isEveryone = ({ negated, network }: AclElement): boolean =>
      !negated && network.prefixLength === (isIpv4(network.address) ? IPV4_PREFIX_LENGTH : 0);
    if (server['proxy-protocol-from']?.some(isEveryone))
      warn('lets anyone claim to be any client, and drops all queries without a header', ['proxy-protocol-from']);
    if (server['cookie-secrets'] && server['cookie-secrets-file'])
      report('cannot be set beside cookie-secrets', ['cookie-secrets-file']);
    if (server['cookie-secrets-file'] && server.cookies === 'off')
      warn('has no effect while cookies is off', ['cookie-secrets-file']);
    if (server['cookie-secrets'] && server.cookies === 'off')
      warn('has no effect while cookies is off', ['cookie-secrets']);
  },
});

export type ServerConfig = Decoded<typeof serverObject>;

export const tlsCertificateObject = defineObject({
  name: 'tls-certificate',
  help: 'A certificate and its key, for listeners that speak DNS over TLS or HTTPS.',
  key: ['name'],
  fields: {
    name: nameField('certificate'),
    'certificate-file': required(filePath, 'A PEM file with the certificate and its chain.', {
      example: '/etc/ssl/resolver.pem',
    }),
    'key-file': required(filePath, 'A PEM file with the private key.', { example: '/etc/ssl/resolver.key' }),
    'days-left': field(string, 'Whole days until the certificate in service expires; negative after that.', {
      readOnly: true,
    }),
    'not-after': field(string, 'When the certificate in service expires.', { readOnly: true }),
  },
});

export type TlsCertificateConfig = Decoded<typeof tlsCertificateObject>;
