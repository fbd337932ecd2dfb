import { defineCommand } from '../../engine/control/command.js';
import { one } from '../../engine/control/result.js';
import { statisticsFields, statisticsHelp } from '../../engine/control/statistics.js';
import Telemetry from './service.js';

export default [
  defineCommand({
    name: 'telemetry.statistics',
    help: 'Counts the telemetry that was sent and dropped.',
    access: 'read',
    fields: statisticsFields,
    result: one({ 'node-id': 'The identity that this machine has in the messages.', ...statisticsHelp }),
    run(args, { table }) {
      const telemetry = table.service(Telemetry);
      return { 'node-id': telemetry.identity['node-id'], ...telemetry.statistics.respond(args, telemetry.totals()) };
    },
  }),
];
