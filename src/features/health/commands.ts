import { type Command, defineCommand } from '../../engine/control/command.js';
import { one } from '../../engine/control/result.js';
import Health from './service.js';

const result = one({
  alive: 'Whether every thread answers, as /healthz says.',
  ready: 'Whether to send queries here, as /readyz says.',
  status: "'ready', or why the server is not.",
});

function drainCommand(name: string, help: string, drained: boolean): Command {
  return defineCommand({
    name,
    help,
    access: 'write',
    result,
    async run(_args, context) {
      const health = context.table.service(Health);
      context.warn(...(await health.setDrained(drained, context.session.origin)));
      if (drained && context.configuration.active('server', '')?.['metrics-listen'] === undefined)
        context.warn("no load balancer can see this, because the server's metrics-listen is unset");
      return { ...(await health.report()) };
    },
  });
}

const commands: Command[] = [
  drainCommand('server.drain', 'Makes /readyz fail, also after a restart. Queries are still answered.', true),
  drainCommand('server.undrain', 'Ends server.drain.', false),
  defineCommand({
    name: 'server.health',
    help: 'Shows what /healthz and /readyz say.',
    access: 'read',
    result,
    run: async (_args, { table }) => ({ ...(await table.service(Health).report()) }),
  }),
];

export default commands;
