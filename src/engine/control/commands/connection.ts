import type { Table } from '../../base/value.js';
import { listOf } from '../../schema/containers.js';
import { applyEdits } from '../../schema/edits.js';
import { EVENT_NAMES } from '../../schema/event-names.js';
import { FieldSet, field } from '../../schema/fields.js';
import { oneOf, seconds } from '../../schema/scalars.js';
import { type Command, type CommandContext, historyField, respond } from '../command.js';
import { DEFAULT_IDLE_TIMEOUT } from '../connection.js';
import { checkFields, partition } from '../request.js';
import type { Reply } from '../target.js';
import { project, projectionOptions } from './objects/request.js';

const fields = {
  events: field(listOf({ ...oneOf(...EVENT_NAMES), expected: 'event-name' }), 'The events to receive.'),
  'idle-timeout': field(seconds, 'Closes the connection after this long without a request, unless it takes events.', {
    default: DEFAULT_IDLE_TIMEOUT,
  }),
  history: { ...historyField, help: "What history records about this connection's changes, unless they say." },
};

function configure(given: Table, { table, session }: CommandContext): Reply {
  table.connectionOf(session).configure(checkFields(fields, given));
  return respond();
}

function subscribeAll(_request: Table, context: CommandContext): Reply {
  return configure({ ...context.table.connectionOf(context.session).fields, events: [...EVENT_NAMES] }, context);
}

export const connectionCommands: Command[] = [
  {
    name: 'connection.get',
    help: 'Shows the settings of this connection.',
    fields: projectionOptions({ ...fields, 'all-events': field(fields.events.type, 'Every event there is.') }),
    run: (request, { table, session }) =>
      respond(project({ ...table.connectionOf(session).fields, 'all-events': [...EVENT_NAMES] }, request)),
  },
  {
    name: 'connection.replace',
    help: 'Sets all settings of this connection at once.',
    fields,
    run: (request, context) => configure(partition(request, ['type']).others, context),
  },
  {
    name: 'connection.update',
    help: 'Changes some settings of this connection.',
    fields: { ...fields, unset: field(listOf(oneOf(...Object.keys(fields))), 'Settings to return to their defaults.') },
    open: true,
    run(request, context) {
      const current = context.table.connectionOf(context.session).fields;
      const edits = partition(request, ['type']).others;
      return configure(applyEdits({ fieldSet: new FieldSet(fields) }, current, edits), context);
    },
  },
  { name: 'connection.subscribe-all', help: 'Subscribes this connection to every event.', run: subscribeAll },
  { name: 'request-events', help: 'The same as connection.subscribe-all.', run: subscribeAll },
];
