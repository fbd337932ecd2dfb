import { ROLES } from '../../engine/base/roles.js';
import { isLoopback } from '../../engine/dns/address.js';
import { field, required } from '../../engine/schema/fields.js';
import { defineObject } from '../../engine/schema/object.js';
import { serviceEndpoint } from '../../engine/schema/objects/server.js';
import { filePath, nonEmptyString, oneOf, reference, scalar } from '../../engine/schema/scalars.js';
import { type Decoded, forAdmin } from '../../engine/schema/type.js';

/** Whoever could change these objects could give themselves any role. */
const name = forAdmin(nonEmptyString, { reason: 'identifies an object that gives access to the server', locks: true });

const sha256 = scalar({
  expected: 'sha256',
  explained: '64 hexadecimal digits',
  canonical: (text) => (/^[0-9a-f]{64}$/i.test(text) ? text.toLowerCase() : undefined),
  decode: (text) => text,
});

export const httpListenerObject = defineObject({
  name: 'http-listener',
  help: 'Serves the JSON API and the help-desk page. Clients need an http-token.',
  key: ['name'],
  fields: {
    name: required(name, 'The name of the listener.'),
    listen: required(serviceEndpoint, 'The address and port.', { example: '127.0.0.1#8053' }),
    'tls-certificate': field(reference('tls-certificate'), 'Serves HTTPS. Only a loopback address may do without.'),
  },
  rule(listener, report) {
    if (listener['tls-certificate'] === undefined && !isLoopback(listener.listen.address))
      report("needs a 'tls-certificate', or tokens would cross the network in the clear", ['listen']);
  },
});

export const httpTokenObject = defineObject({
  name: 'http-token',
  help: 'A bearer token for the HTTP listeners, and its role. http-token.generate makes one.',
  key: ['name'],
  fields: {
    name: required(name, 'The name of the token. History records it.'),
    role: field(oneOf(...ROLES), 'What its holder may do.', { default: 'read' }),
    sha256: field(sha256, 'The SHA-256 hash of the token. The token itself is not stored.', { secret: true }),
    'token-file': field(filePath, 'A file that holds the token, of at least 16 characters.'),
  },
  rule(token, report) {
    if ((token.sha256 === undefined) === (token['token-file'] === undefined))
      report("needs either 'sha256' or 'token-file'");
  },
});

export type HttpListenerConfig = Decoded<typeof httpListenerObject>;
export type HttpTokenConfig = Decoded<typeof httpTokenObject>;
