import { Refusal } from '../../engine/base/errors.js';
import { type Command, defineCommand } from '../../engine/control/command.js';
import { eventNames } from '../../engine/control/commands/describe.js';
import { one } from '../../engine/control/result.js';
import { statisticsFields, statisticsHelp } from '../../engine/control/statistics.js';
import { EVENT_NAMES } from '../../engine/schema/event-names.js';
import { field } from '../../engine/schema/fields.js';
import { type RecordSource, SOURCE_PREFIX, SOURCES } from '../../engine/schema/monitoring/query-filter.js';
import { boolean, nonEmptyString } from '../../engine/schema/scalars.js';
import { excerpt } from '../../engine/text/suggest.js';
import { querystoreCommands } from './querystore-commands.js';
import { MONITORING_OBJECTS } from './recording.js';
import { reportCommands } from './report-commands.js';
import Statmon from './service.js';

function statisticsCommands(source: RecordSource): Command[] {
  return [
    defineCommand({
      name: `${MONITORING_OBJECTS[source].name}.statistics`,
      help: 'Counts the records that were stored, sent and dropped.',
      access: 'read',
      fields: statisticsFields,
      result: one(statisticsHelp),
      async run(args, { table }) {
        const statmon = table.service(Statmon);
        return statmon.statistics[source].respond(args, await statmon.totals(source));
      },
    }),
    defineCommand({
      name: `${SOURCE_PREFIX[source]}querythreshold.statistics`,
      help: 'Shows the present level of each threshold.',
      access: 'read',
      fields: {
        all: field(boolean, 'Also list the targets that are below their threshold.'),
        id: field(nonEmptyString, 'Only this threshold.'),
      },
      result: one({ statistics: 'Each threshold, with its targets and their levels.' }),
      async run({ all = false, id }, { table }) {
        const statistics = (await table.service(Statmon).recording.thread?.call('thresholds', source, all, id)) ?? [];
        if (id !== undefined && statistics.length === 0) throw new Refusal('not found', `threshold ${excerpt(id)}`);
        return { statistics };
      },
    }),
  ];
}

export default [
  ...SOURCES.flatMap((source) => [
    ...querystoreCommands(source),
    ...reportCommands(source),
    ...statisticsCommands(source),
  ]),
  defineCommand({
    name: 'list-events',
    help: 'The same as events.',
    access: 'read',
    result: eventNames,
    run: () => ({ events: EVENT_NAMES }),
  }),
  defineCommand({
    name: 'show-events',
    help: 'Lists the events that this connection has subscribed to.',
    access: 'read',
    result: eventNames,
    run: (_args, { connection }) => ({ events: connection.fields.events ?? [] }),
  }),
];
