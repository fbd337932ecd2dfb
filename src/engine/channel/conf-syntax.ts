import { Refusal } from '../base/errors.js';
import { ROLES, type Role } from '../base/roles.js';
import { type AclElement, formatAddress, parseAclElement, tryParseEndpoint } from '../dns/address.js';
import { didYouMean } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';

export interface Channel {
  readonly name: string;
  /** As a socket takes it, with `%scope` if it has one. */
  readonly address: string;
  readonly port: number;
  /** Absent when messages are not signed. */
  readonly secret?: string;
  /** Absent when every address may connect. */
  readonly acl?: readonly AclElement[];
  readonly encryptOnly: boolean;
  /** What the server lets its clients do. Absent means admin. */
  readonly role?: Role;
}

const PROPERTIES = ['acl', 'encrypt-only', 'role'];
const BOOLEANS = new Map([
  ...['1', 'true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['0', 'false', 'no', 'off'].map((word) => [word, false] as const),
]);
const QUOTED = /^(?:["\u201c]((?:[^"\u201d\\]|\\.)*)["\u201d]|['\u2018]((?:[^'\u2019\\]|\\.)*)['\u2019])/;
const OPENING_QUOTE = /^["'\u201c\u2018]/;

// No message here quotes the line: a word in the wrong place may well be the secret.
function fault(message: string): Refusal {
  return new Refusal('bad channel', message);
}

/** Words may be quoted. The first `required` ones may start with `#`, as a secret can; after them it starts a comment. */
export function splitWords(line: string, required: number): string[] {
  const words: string[] = [];
  for (let rest = line.trim(); rest !== ''; ) {
    if (words.length >= required && rest.startsWith('#')) break;
    const found = OPENING_QUOTE.test(rest) ? QUOTED.exec(rest) : /^\S+/.exec(rest);
    if (found === null) throw fault('a quotation mark is not closed');
    words.push((found[1] ?? found[2])?.replace(/\\(.)/g, '$1') ?? found[0]);
    rest = rest.slice(found[0].length).trimStart();
  }
  return words;
}

/** From `address[%scope]#port`, or a port alone for the loopback address. */
export function makeChannel(name: string, location: string, secret: string): Channel {
  const endpoint = tryParseEndpoint(location.replace(/^(?:#|localhost#)?(?=\d+$)/i, '127.0.0.1#'), 0);
  if (endpoint === undefined || endpoint.port === 0) {
    throw fault('expected a port from 1 to 65535, or an IP address and port such as 192.0.2.1#9434');
  }
  if (secret === '') throw fault('the secret is empty; write * for none');
  const address = formatAddress(endpoint.address) + (endpoint.scope === undefined ? '' : `%${endpoint.scope}`);
  const channel = { name, address, port: endpoint.port, encryptOnly: false };
  return secret === '*' ? channel : { ...channel, secret };
}

function withProperty(channel: Channel, property: string): Channel {
  const [, key, value] = /^([^=]*)=(.*)$/.exec(plainPunctuation(property)) ?? [];
  if (key?.toLowerCase() === 'acl') {
    const elements = value.split(',').filter((element) => element !== '');
    return { ...channel, acl: [...(channel.acl ?? []), ...elements.map(parseAclElement)] };
  }
  if (key?.toLowerCase() === 'role') {
    const role = ROLES.find((known) => known === value.toLowerCase());
    if (role === undefined) throw fault(`role is one of ${ROLES.join(', ')}`);
    if (channel.role !== undefined) throw fault('role is given more than once');
    return { ...channel, role };
  }
  if (key?.toLowerCase() !== 'encrypt-only') {
    const hint = key === undefined ? '; a secret with spaces needs quotes' : didYouMean(key, PROPERTIES);
    throw fault(`only role=ROLE, acl=NETWORK,... and encrypt-only=1 may follow the secret${hint}`);
  }
  const encryptOnly = BOOLEANS.get(value.toLowerCase());
  if (encryptOnly === undefined) throw fault('encrypt-only is 1 or 0');
  if (encryptOnly && channel.secret === undefined) throw fault('encrypt-only needs a secret');
  return { ...channel, encryptOnly };
}

/** The channel that a line defines, even a faulty line. A blank line or a comment has none. */
export function nameInLine(line: string): string | undefined {
  const name = plainPunctuation(line).trim().split(/\s/, 1)[0];
  return name === '' || name.startsWith('#') ? undefined : name.replace(/^(["'])(.*)\1$/, '$2');
}

/** Reads `NAME ADDRPORT SECRET [PROPERTY=VALUE...]`. */
export function parseChannelLine(name: string, line: string): Channel {
  const [, location, secret, ...properties] = splitWords(line, 3);
  if (secret === undefined) throw fault('expected a name, a port or address#port, and a secret (* for none)');
  // Without this, a line that lacks its secret would give full control to anyone who sends `role=read` as the secret.
  if (/^role=(?:read|lists|write|admin)$/i.test(secret)) throw fault('the secret must come before role=');
  return properties.reduce(withProperty, makeChannel(name, location, secret));
}
