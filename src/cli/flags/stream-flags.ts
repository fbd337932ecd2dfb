import { Flags, type Interfaces } from '@oclif/core';
import type { StreamSettings } from '../../engine/fleet/broker.js';
import { layerObject } from '../../engine/schema/objects/layer.js';
import { checkValue, describeIssue } from '../../engine/schema/type.js';
import { UsageError } from '../failure.js';

const helpGroup = 'NATS';

/** The same settings as a layer's `stream` field. Secrets come from the environment, where `ps` does not show them. */
export const streamFlags = {
  nats: Flags.string({
    summary: 'A NATS server; repeat it or use commas for a cluster.',
    helpValue: 'HOST:PORT',
    multiple: true,
    multipleNonGreedy: true,
    delimiter: ',',
    helpGroup,
  }),
  stream: Flags.string({ summary: 'The JetStream stream (default: CACHESERVE).', helpValue: 'NAME', helpGroup }),
  'credentials-file': Flags.string({ summary: 'Log in with this .creds file.', helpValue: 'FILE', helpGroup }),
  user: Flags.string({
    summary: 'Log in as this user, with $NATS_PASSWORD. For a token, set $NATS_TOKEN instead.',
    helpValue: 'NAME',
    helpGroup,
  }),
  tls: Flags.boolean({ summary: 'Refuse a server without TLS.', helpGroup }),
  'ca-file': Flags.string({ summary: 'Trust the authorities in this PEM file.', helpValue: 'FILE', helpGroup }),
  'certificate-file': Flags.string({ summary: 'Present this client certificate.', helpValue: 'FILE', helpGroup }),
  'key-file': Flags.string({ summary: 'The key of that certificate.', helpValue: 'FILE', helpGroup }),
};

type StreamFlags = Omit<Interfaces.InferredFlags<typeof streamFlags>, 'json'>;

/** Nothing if the flags name no server. */
export function streamSettingsOf(flags: StreamFlags): StreamSettings | undefined {
  const { nats: servers, stream: name, user } = flags;
  if (servers === undefined) {
    const stray = Object.keys(streamFlags).find((flag) => flags[flag as keyof StreamFlags]);
    if (stray !== undefined) throw new UsageError(`--${stray} needs --nats`);
    return undefined;
  }
  const { NATS_PASSWORD, NATS_TOKEN } = process.env;
  const files = (['credentials-file', 'ca-file', 'certificate-file', 'key-file'] as const).map((flag) => [
    flag,
    flags[flag],
  ]);
  const secret = user === undefined ? { token: NATS_TOKEN } : { password: NATS_PASSWORD };
  const given = [...Object.entries({ servers, name, user, tls: flags.tls && 'true', ...secret }), ...files];
  const { type } = layerObject.fields.stream;
  const { value, issues } = checkValue(type, Object.fromEntries(given.filter(([, setting]) => setting)));
  if (value === undefined) throw new UsageError(issues.map(describeIssue).join('\n'));
  return type.decode(value) as StreamSettings;
}
