import { listOf } from '../../schema/containers.js';
import { applyEdits } from '../../schema/edits.js';
import { EVENT_NAMES } from '../../schema/event-names.js';
import { FieldSet, field } from '../../schema/fields.js';
import { oneOf, seconds } from '../../schema/scalars.js';
import { type Command, type CommandContext, defineCommand, defineOpenCommand, historyField } from '../command.js';
import { DEFAULT_IDLE_TIMEOUT } from '../connection.js';
import { checkFields, partition } from '../request.js';
import { nothing, one } from '../result.js';
import { project, projectionOptions } from './objects/request.js';

const fields = {
  events: field(listOf({ ...oneOf(...EVENT_NAMES), expected: 'event-name' }), 'The events to receive.'),
  'idle-timeout': field(seconds, 'Closes the connection after this long without a request, unless it takes events.', {
    default: DEFAULT_IDLE_TIMEOUT,
  }),
  history: { ...historyField, help: "What history records about this connection's changes, unless they say." },
};

function subscribeAll(_args: unknown, { connection }: CommandContext): void {
  connection.configure({ ...connection.fields, events: [...EVENT_NAMES] });
}

export const connectionCommands: Command[] = [
  defineCommand({
    name: 'connection.get',
    help: 'Shows the settings of this connection.',
    access: 'read',
    everyChannel: true,
    fields: projectionOptions({ ...fields, 'all-events': field(fields.events.type, 'Every event there is.') }),
    result: one('The settings that are set, and in all-events every event there is.'),
    run: (projection, { connection }) => project({ ...connection.fields, 'all-events': [...EVENT_NAMES] }, projection),
  }),
  defineCommand({
    name: 'connection.replace',
    help: 'Sets all settings of this connection at once.',
    access: 'read',
    everyChannel: true,
    fields,
    subscribes: true,
    result: nothing,
    run: (_args, { request, connection }) => connection.configure(partition(request, ['type']).others),
  }),
  defineOpenCommand({
    name: 'connection.update',
    help: 'Changes some settings of this connection.',
    access: 'read',
    everyChannel: true,
    fields: () => ({
      ...fields,
      unset: field(listOf(oneOf(...Object.keys(fields))), 'Settings to return to their defaults.'),
    }),
    subscribes: true,
    result: nothing,
    run(edits, { connection }) {
      const edited = applyEdits({ fieldSet: new FieldSet(fields) }, connection.fields, edits);
      connection.configure(checkFields(fields, edited));
    },
  }),
  defineCommand({
    name: 'connection.subscribe-all',
    help: 'Subscribes this connection to every event.',
    access: 'read',
    everyChannel: true,
    subscribes: true,
    result: nothing,
    run: subscribeAll,
  }),
  defineCommand({
    name: 'request-events',
    help: 'The same as connection.subscribe-all.',
    access: 'read',
    everyChannel: true,
    subscribes: true,
    result: nothing,
    run: subscribeAll,
  }),
];
