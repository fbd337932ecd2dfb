import { Refusal } from '../../engine/base/errors.js';
import { defineCommand } from '../../engine/control/command.js';
import { nothing } from '../../engine/control/result.js';
import { field } from '../../engine/schema/fields.js';
import { seconds } from '../../engine/schema/scalars.js';
import { CheckpointBlock } from './block.js';

export default [
  defineCommand({
    name: 'server.checkpoint',
    help: 'Moves recent changes from the write-ahead log into the main database file.',
    access: 'admin',
    storesNothing: true,
    result: nothing,
    run: (_args, { table, configuration }) => table.state.of(CheckpointBlock).checkpoint(configuration.store),
  }),
  defineCommand({
    name: 'server.block-checkpoints',
    help: 'Keeps the main database file from changing, so that it can be copied. Changes go on, into the log.',
    access: 'admin',
    storesNothing: true,
    fields: { timeout: field(seconds, 'How long to block them for.', { default: '3600' }) },
    result: nothing,
    async run({ timeout }, { table, configuration }) {
      if (!table.live) throw new Refusal('needs a daemon', 'the block would end with this command; use backup instead');
      table.state.of(CheckpointBlock).begin(configuration.store, timeout);
      // A list load that began before the block may still end with a checkpoint.
      await configuration.settled();
    },
  }),
  defineCommand({
    name: 'server.unblock-checkpoints',
    help: 'Ends server.block-checkpoints.',
    access: 'admin',
    storesNothing: true,
    result: nothing,
    run: (_args, { table, configuration }) => table.state.of(CheckpointBlock).end(configuration.store),
  }),
];
