import type { Value } from '../../base/value.js';
import { anyValue, listOf, nonEmpty, tuple } from '../containers.js';
import { field, required, tableOf } from '../fields.js';
import { defineObject } from '../object.js';
import { boolean, credentialsPath, filePath, integer, nonEmptyString, string } from '../scalars.js';
import { type Decoded, forAdmin, mapped, REDACTED, refined, type ValueType } from '../type.js';
import { nameField } from './common.js';

export const OPERATOR_LAYER = 'operator';

const provisioningServer = {
  ...mapped(tuple(nonEmptyString, integer(1, 0xffff), string), ([host, port, secret]) => ({ host, port, secret })),
  expected: '(host port secret)',
  redact: (value: Value): Value => (Array.isArray(value) && value.length === 3 ? value.with(2, REDACTED) : REDACTED),
};

const serverUrl: ValueType<string> = {
  ...refined(nonEmptyString, (url, report) => {
    // Credentials would show wherever the address does, in logs and errors.
    if (url.includes('@')) report("must not hold credentials; use 'user' and 'password', or 'token'");
  }),
  redact: (url) => (typeof url === 'string' ? url.replace(/^(\w+:\/\/)?.*@/s, `$1${REDACTED}@`) : REDACTED),
};

/** A name in channel.conf, or `address#port#secret`. */
const channel: ValueType<string> = {
  ...nonEmptyString,
  redact: (text) => (typeof text === 'string' ? text.replace(/^([^#]*#[^#]*#).+/s, `$1${REDACTED}`) : REDACTED),
};

const stream = refined(
  tableOf({
    servers: required(nonEmpty(listOf(serverUrl)), 'The NATS servers, as host:port or a nats:// URL.'),
    name: field(nonEmptyString, 'The JetStream stream.', { default: 'CACHESERVE' }),
    'credentials-file': field(credentialsPath, 'A NATS .creds file.'),
    user: field(nonEmptyString, 'The user to log in as.'),
    password: field(string, "That user's password.", { secret: true }),
    'password-file': field(credentialsPath, 'A file that holds the password.'),
    token: field(nonEmptyString, 'A token to log in with.', { secret: true }),
    'token-file': field(credentialsPath, 'A file that holds the token.'),
    tls: field(boolean, 'Demands TLS.', { default: 'false' }),
    'ca-file': field(filePath, 'A PEM file with the authorities to trust.'),
    'certificate-file': field(filePath, 'A PEM file with a client certificate.'),
    'key-file': field(filePath, 'A PEM file with its key.'),
  }),
  (settings, report) => {
    if ((settings['certificate-file'] === undefined) !== (settings['key-file'] === undefined)) {
      report("'certificate-file' and 'key-file' go together");
    }
    for (const name of ['password', 'password-file'] as const) {
      if (settings[name] !== undefined && settings.user === undefined) report("needs a 'user'", [name]);
    }
    for (const name of ['password', 'token'] as const) {
      const file = `${name}-file` as const;
      if (settings[name] !== undefined && settings[file]) report(`cannot be given together with '${name}'`, [file]);
    }
  },
);

/** A source can put any object into its layer, even one that names a file. */
const SOURCE = { reason: 'gives another server control of the layer' };

export const layerObject = defineObject({
  name: 'layer',
  help: 'A set of objects that is laid over or under others, and can be hidden or fed from elsewhere.',
  key: ['name'],
  layered: false,
  fields: {
    name: nameField('layer'),
    priority: required(integer(), 'A lower number overrides a higher one; 0 belongs to the operator layer.', {
      example: '10',
    }),
    hidden: field(boolean, 'Keeps its objects out of the active configuration.', { default: 'false' }),
    channel: field(forAdmin(channel, SOURCE), 'A service in channel.conf that provisions the layer.'),
    server: field(forAdmin(provisioningServer, SOURCE), 'A server that provisions the layer, in place of channel.'),
    stream: field(forAdmin(stream, SOURCE), 'Follows a layer that is published on NATS JetStream.', {
      example: '{ servers => (nats.corp.example:4222) }',
    }),
    provisioning: field(anyValue, 'The state of its provisioning.', { readOnly: true }),
  },
  keyRule({ name }, report) {
    if (name === '*') report("'*' stands for every layer, so it cannot name one", ['name']);
  },
  rule(layer, report) {
    const feeds = (['channel', 'server', 'stream'] as const).filter((name) => layer[name] !== undefined);
    if (feeds.length > 1) report(`cannot be given together with '${feeds[0]}'`, [feeds[1]]);
    if (layer.name !== OPERATOR_LAYER) {
      if (layer.priority === 0) report('0 belongs to the operator layer', ['priority']);
      return;
    }
    if (layer.priority !== 0) report('is always 0 for the operator layer', ['priority']);
    if (layer.hidden) report('the operator layer cannot be hidden', ['hidden']);
    if (feeds.length > 0) report('the operator layer cannot be provisioned', [feeds[0]]);
  },
});

export type LayerConfig = Decoded<typeof layerObject>;
