import { Refusal } from '../../engine/base/errors.js';
import { field } from '../../engine/schema/fields.js';
import { seconds } from '../../engine/schema/scalars.js';
import type { Store } from '../../engine/store/store.js';
import { type Command, respond } from '../../engine/control/command.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const timeout = field(seconds, 'How long to block them for.', { default: '3600' });

const blocks = new WeakMap<Store, NodeJS.Timeout>();

function unblock(store: Store): void {
  if (!blocks.has(store)) return;
  clearTimeout(blocks.get(store));
  blocks.delete(store);
  store.setAutomaticCheckpoints(true);
}

export const checkpointCommands: Command[] = [
  {
    name: 'server.checkpoint',
    help: 'Moves recent changes from the write-ahead log into the main database file.',
    run(_request, { configuration: { store } }) {
      if (blocks.has(store)) throw new Refusal('checkpoints are blocked', 'server.unblock-checkpoints ends that');
      if (!store.checkpoint()) throw new Refusal('database is busy', 'a dump is still reading an earlier revision');
      return respond();
    },
  },
  {
    name: 'server.block-checkpoints',
    help: 'Keeps the main database file from changing, so that it can be copied. Changes go on, into the log.',
    fields: { timeout },
    async run(request, { configuration, table }) {
      const { store } = configuration;
      if (!table.live) throw new Refusal('needs a daemon', 'the block would end with this command; use backup instead');
      if (blocks.has(store)) clearTimeout(blocks.get(store));
      else store.checkpoint();
      store.setAutomaticCheckpoints(false);
      const delay = Math.min(timeout.decode(request.timeout) * 1000, LONGEST_TIMER_MS);
      blocks.set(store, setTimeout(unblock, delay, store).unref());
      // A list load that began before the block may still end with a checkpoint.
      await configuration.settled();
      return respond();
    },
  },
  {
    name: 'server.unblock-checkpoints',
    help: 'Ends server.block-checkpoints.',
    run(_request, { configuration }) {
      unblock(configuration.store);
      return respond();
    },
  },
];
