import { defineCommand } from '../../engine/control/command.js';
import { one } from '../../engine/control/result.js';
import { serverQuery } from '../../engine/query/inspect/fields.js';
import { findReasons, REASON_HELP } from './reasons.js';
import { sentencesOf } from './sentences.js';

const { qname, qtype, tcp, view, ...others } = serverQuery.fields;
const fields = {
  qname,
  qtype,
  'client-address': others['client-address'],
  'destination-address': others['destination-address'],
  'device-id': others['device-id'],
  'start-time': others['start-time'],
  tcp,
  view,
};

export default [
  defineCommand({
    name: 'server.why',
    help: 'Says how a query is answered and why, down to the list entry and the revision that added it.',
    access: 'read',
    fields,
    result: one({ ...REASON_HELP, lines: 'The same in plain sentences.' }),
    async run(args, { request, runtime, configuration }) {
      const [response] = await (await runtime()).askQueryEngine({
        ...request,
        type: 'server.query',
        'dry-run': 'true',
      });
      const client = args['client-address'].address;
      const reasons = configuration.store.read((contents) => findReasons(contents, response, client));
      return { ...reasons, lines: sentencesOf(reasons) };
    },
  }),
];
