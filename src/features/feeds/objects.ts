import type { Value } from '../../engine/base/value.js';
import { tryParseName } from '../../engine/dns/name.js';
import { isBase64, TSIG_ALGORITHMS } from '../../engine/fetch/tsig-key.js';
import { publicUrl } from '../../engine/fetch/url.js';
import { listOf, nonEmpty } from '../../engine/schema/containers.js';
import { acl, address, domainName, endpoint } from '../../engine/schema/dns-types.js';
import { field, required } from '../../engine/schema/fields.js';
import { readingFields } from '../../engine/schema/list-reading.js';
import { defineObject } from '../../engine/schema/object.js';
import { nameField } from '../../engine/schema/objects/common.js';
import {
  boolean,
  credentialsPath,
  filePath,
  integer,
  nonEmptyString,
  oneOf,
  reference,
  seconds,
  size,
} from '../../engine/schema/scalars.js';
import { type Decoded, forAdmin, REDACTED, type Report, refined, type ValueType } from '../../engine/schema/type.js';

export const DEFAULT_MAX_SHRINK = 30;
const MAX_PRIMARIES = 16;
/** A timer of Node.js runs for at most 24 days. */
const MAX_SECONDS = 21 * 86_400;

function urlType(...schemes: string[]): ValueType<string> {
  const checked = refined(nonEmptyString, (text, report) => {
    const isValid = URL.canParse(text) && schemes.includes(new URL(text).protocol.slice(0, -1));
    if (!isValid) report(`must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
  });
  const redact = (value: Value): Value => (typeof value === 'string' ? publicUrl(value) : REDACTED);
  const applies = (url: Value): boolean => new URL(String(url)).protocol === 'file:';
  return { ...forAdmin(checked, { reason: 'names a file on the server', applies }), expected: 'URL', redact };
}

export const URL_TYPES = { url: urlType('https', 'http', 'file'), proxy: urlType('http', 'https') };

const duration = refined(seconds, (value, report) => {
  if (value < 1 || value > MAX_SECONDS) report('must be from 1s to 3w');
});

const base64 = refined(nonEmptyString, (text, report) => {
  if (!isBase64(text)) report('must be base64');
});

export const tsigKeyObject = defineObject({
  name: 'tsig-key',
  help: 'A shared secret that signs zone transfers (TSIG).',
  key: ['name'],
  fields: {
    name: required(nonEmptyString, 'The name of the key, which must be the name that the primary has for it.'),
    algorithm: field(oneOf(...TSIG_ALGORITHMS), 'The algorithm, as the primary has it.', { default: 'hmac-sha256' }),
    secret: field(base64, 'The secret, in base64.', { secret: true, example: "'c2VjcmV0'" }),
    'secret-file': field(filePath, "A file with the secret in base64, or with BIND's key statement."),
  },
  keyRule({ name }, report) {
    if (typeof name === 'string' && tryParseName(name) === undefined) report('must be a domain name', ['name']);
  },
  rule(key, report) {
    if ((key.secret === undefined) === (key['secret-file'] === undefined)) {
      report("needs either 'secret' or 'secret-file'");
    }
  },
});

const urlFields = {
  url: field(URL_TYPES.url, 'Where to download the list.', { example: "'https://lists.example/ads.txt'" }),
  'url-file': field(credentialsPath, 'A file that holds the URL, for a URL with a key in it.'),
  'credentials-file': field(credentialsPath, 'A file that holds USER:PASSWORD, for basic authentication.'),
  'header-file': field(credentialsPath, "A file of request headers, one 'Name: value' a line."),
  proxy: field(URL_TYPES.proxy, 'An HTTP proxy.'),
  'proxy-file': field(credentialsPath, "A file that holds the proxy's URL, for one with a password."),
  resolver: field(
    reference('resolver'),
    'Looks up the host of the URL, without policies; world or the first when unset.',
  ),
};

/** Port 0 stands for the usual port, which depends on `tls`. */
const primaries = refined(nonEmpty(listOf(endpoint(0))), (list, report) => {
  if (list.length > MAX_PRIMARIES) report(`must not have more than ${MAX_PRIMARIES} servers`);
});

const transferFields = {
  zone: field(domainName, 'The response policy zone to transfer.'),
  primaries: field(primaries, 'The servers that have the zone. The port is 53, or 853 with tls.'),
  'tsig-key': field(reference('tsig-key'), 'Signs each request; responses must be signed too.'),
  tls: field(boolean, 'Transfers over TLS 1.3, and checks the certificate.'),
  'tls-name': field(nonEmptyString, "The name in the primaries' certificates; their addresses when unset."),
  'source-address': field(address, 'The local address to connect from.'),
  'allow-notify': field(acl, 'Who may send NOTIFY, besides the primaries.'),
};

const tlsFields = {
  'ca-file': field(filePath, 'A PEM file with the authorities to trust, in place of the usual ones.'),
  'certificate-file': field(filePath, 'A PEM file with a client certificate.'),
  'key-file': field(filePath, 'A PEM file with its key.'),
};

const { tag, exceptions, ...fileFields } = {
  ...readingFields,
  'max-unpacked-size': field(size, 'The most that a compressed file may unpack to; max-size when unset.'),
};

function refuseFields(feed: Readonly<Record<string, unknown>>, names: string[], why: string, report: Report): void {
  for (const name of names) if (feed[name] !== undefined) report(why, [name]);
}

export const feedObject = defineObject({
  name: 'feed',
  help: 'Keeps a list up to date from a URL or by zone transfer. A bad update is held back.',
  key: ['name'],
  fields: {
    name: nameField('feed'),
    list: required(
      nonEmptyString,
      "The list whose entries it replaces, in the feed's layer. A missing one is created.",
    ),
    'list-type': field(
      oneOf('name-list', 'address-list', 'rule-list'),
      'Needed if lists of several types have that name. A new list is a rule-list for a zone, else as the file suggests.',
    ),
    ...urlFields,
    ...transferFields,
    ...tlsFields,
    interval: field(duration, "The time between updates: 1h for a URL, and the SOA's refresh for a zone, when unset."),
    timeout: field(duration, 'The longest that one download or transfer may take.', { default: '10m' }),
    'max-size': field(size, 'The most that one download or transfer may hold.', { default: '1G' }),
    'max-shrink': field(
      integer(0, 100),
      `Holds back an update that makes the list smaller by more than this percentage; ${DEFAULT_MAX_SHRINK} if the list has no max-shrink either.`,
    ),
    'allow-empty': field(boolean, 'Accepts an update without entries, within max-shrink.', { default: 'false' }),
    strict: field(boolean, 'Holds an update back at one invalid entry, not at 1%.', { default: 'false' }),
    'skip-invalid': field(boolean, 'Loads the valid entries, however many are invalid.', { default: 'false' }),
    ...fileFields,
    exceptions,
    tag,
  },
  rule(feed, report) {
    const sources = (['url', 'url-file', 'zone'] as const).filter((name) => feed[name] !== undefined);
    if (sources.length !== 1) return report("needs exactly one of 'url', 'url-file' and 'zone'");
    if (feed.zone === undefined)
      refuseFields(feed, Object.keys(transferFields), "is only for a feed with 'zone'", report);
    else {
      refuseFields(feed, Object.keys({ ...urlFields, ...fileFields }), 'is only for a feed with a URL', report);
      if (!feed.tls) refuseFields(feed, ['tls-name', ...Object.keys(tlsFields)], "needs 'tls'", report);
      if (feed.primaries === undefined) report("needs 'primaries'", ['zone']);
    }
    if ((feed['certificate-file'] === undefined) !== (feed['key-file'] === undefined)) {
      report("'certificate-file' and 'key-file' go together");
    }
    if (feed.proxy !== undefined) refuseFields(feed, ['proxy-file'], "cannot be given together with 'proxy'", report);
    if (feed.strict && feed['skip-invalid']) report("cannot be given together with 'strict'", ['skip-invalid']);
  },
});

export type FeedConfig = Decoded<typeof feedObject>;
export type TsigKeyConfig = Decoded<typeof tsigKeyObject>;
