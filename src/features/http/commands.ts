import { randomBytes } from 'node:crypto';
import { Refusal } from '../../engine/base/errors.js';
import { putItem, readItem } from '../../engine/config/access.js';
import { pickFields } from '../../engine/config/kinds.js';
import { defineCommand, noteOf } from '../../engine/control/command.js';
import { validFields } from '../../engine/control/commands/objects/request.js';
import { many, one } from '../../engine/control/result.js';
import { field, required } from '../../engine/schema/fields.js';
import { OPERATOR_LAYER } from '../../engine/schema/objects/layer.js';
import { nonEmptyString, number } from '../../engine/schema/scalars.js';
import { httpTokenObject } from './objects.js';
import Http from './service.js';
import { hashOfToken } from './tokens.js';
import { trafficHelp } from './traffic.js';

const TOKEN_BYTES = 24;

export default [
  defineCommand({
    name: 'http-token.generate',
    help: 'Makes a random token and stores its hash. It replaces the token of that name, if there is one.',
    access: 'admin',
    writes: true,
    fields: {
      name: required(nonEmptyString, 'The name of the token.'),
      role: field(httpTokenObject.fields.role.type, 'What its holder may do; as before, or else read, when unset.'),
    },
    result: one({ token: 'The token. It cannot be shown again.' }),
    async run({ name }, context) {
      const token = randomBytes(TOKEN_BYTES).toString('base64url');
      const key = { type: httpTokenObject, layer: OPERATOR_LAYER, fields: { name } };
      const note = noteOf({ ...context.request, type: `http-token.generate name=${name}` }, context);
      const { warnings } = await context.configuration.change(note, (draft) => {
        const { 'token-file': _, ...kept } = readItem(draft.contents, key) ?? {};
        const fields = { ...kept, ...pickFields(context.request, ['name', 'role']), sha256: hashOfToken(token) };
        putItem(draft, { ...key, fields: validFields(httpTokenObject.validate(fields)) });
      });
      context.warn(...warnings);
      return { token };
    },
  }),
  defineCommand({
    name: 'server.recent-traffic',
    help: 'Lists the traffic of the last 15 minutes, in intervals of two seconds. It is kept while there is an http-listener.',
    access: 'read',
    fields: { after: field(number, 'Only the intervals that end after this time, in seconds since the epoch.') },
    result: many(trafficHelp),
    run({ after = 0 }, { table }) {
      const { traffic } = table.service(Http);
      if (traffic === undefined) throw new Refusal('not configured', 'it is kept only while there is an http-listener');
      return traffic.samples.filter(({ time }) => time > after);
    },
  }),
];
