import { type CommandContext, defineCommand, noteOf } from '../../engine/control/command.js';
import { many, one } from '../../engine/control/result.js';
import { field, required } from '../../engine/schema/fields.js';
import { boolean, reference } from '../../engine/schema/scalars.js';
import { requireFeed } from './feed.js';
import Feeds from './service.js';
import { feedStatuses, statusHelp } from './status.js';

const RECEIVED = { file: 'file', zone: 'axfr', changes: 'ixfr' };

function runnersOf({ table }: CommandContext): Feeds['runners'] | undefined {
  return table.live ? table.service(Feeds).runners : undefined;
}

export default [
  defineCommand({
    name: 'feed.refresh',
    help: 'Updates a feed now and waits for it. If the update fails or is held back, so does the command, with the cause.',
    access: 'lists',
    writes: true,
    fields: {
      name: required(reference('feed'), 'The feed.'),
      force: field(
        boolean,
        'Fetches everything again, and accepts a list that shrinks or a zone with an older serial.',
      ),
    },
    result: one({
      received: 'What arrived: file, axfr, ixfr, or nothing if the source has not changed.',
      revision: 'The revision afterwards.',
      added: 'How many entries were added.',
      changed: 'How many were changed.',
      removed: 'How many were removed.',
      count: 'How many the list has now.',
    }),
    async run({ name, force }, context) {
      const options = { force, note: noteOf({ ...context.request, type: `feed.refresh name=${name}` }, context) };
      const runner = runnersOf(context)?.get(name);
      const { kind, warnings, ...counts } = await (runner?.refresh(options) ??
        (await import('./refresh.js')).refreshFeed(context.configuration, name, options));
      context.warn(...warnings);
      return { received: kind ? RECEIVED[kind] : 'nothing', ...counts };
    },
  }),
  defineCommand({
    name: 'feed.status',
    help: 'Shows how each active feed is doing.',
    access: 'read',
    fields: { name: field(reference('feed'), 'Only this feed.') },
    result: many(statusHelp),
    async run({ name }, context) {
      // An update that is saved is not reported before it is in force.
      await context.configuration.settled();
      return context.configuration.store.read((contents) => {
        if (name !== undefined) requireFeed(contents, name);
        return feedStatuses(contents, context.host.now(), runnersOf(context), name);
      });
    },
  }),
];
