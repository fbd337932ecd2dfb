import { Refusal } from '../../../base/errors.js';
import { LayerStack } from '../../../config/layers.js';
import type { ListEdit } from '../../../lists/edit.js';
import { field, required } from '../../../schema/fields.js';
import { boolean, integer, nonEmptyString, oneOf, string } from '../../../schema/scalars.js';
import { type Command, defineCommand, noteOf } from '../../command.js';
import type { Connection } from '../../connection.js';
import { ListJob } from '../../list-jobs/job.js';
import type { LoadOptions } from '../../list-jobs/list-change.js';
import { nothing, one } from '../../result.js';
import { checkConfirm, confirmField } from '../confirm-field.js';
import { forceField, listLayerField, replaceField } from './fields.js';

/** A connection's open upload. It ends with the connection, so a client that disconnects leaves nothing behind. */
class UploadState {
  open?: { readonly job: ListJob; readonly options: LoadOptions };

  require(): NonNullable<UploadState['open']> {
    if (this.open === undefined) throw new Refusal('no upload', 'send list-upload.begin first');
    return this.open;
  }

  async close(): Promise<void> {
    const { open } = this;
    this.open = undefined;
    await open?.job.close();
  }
}

function decodeBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  if (Math.ceil(bytes.length / 3) * 4 !== text.length) throw new Refusal('bad list data', 'it is not padded base64');
  return bytes;
}

/** Does what `list-upload.add` does, for a client in this process: the edit is not encoded, checked again or copied. */
export function addEditToUpload(connection: Connection, edit: ListEdit): Promise<void> {
  return connection.state.of(UploadState).require().job.call('take', edit);
}

export const listUploadCommands: Command[] = [
  defineCommand({
    name: 'list-upload.begin',
    help: 'Starts receiving entries for a list, in place of any upload that this connection left unfinished.',
    access: 'lists',
    writes: true,
    storesNothing: true,
    fields: {
      object: required(oneOf('name-list', 'address-list', 'rule-list'), 'The type of the list.'),
      name: required(nonEmptyString, 'The list, which is created if it is missing.'),
      layer: listLayerField,
      replace: replaceField,
      force: forceField,
      confirm: confirmField,
      check: field(boolean, 'The commit only says what it would do.', { default: 'false' }),
      size: field(
        integer(),
        'About how many bytes will follow. Unless they are few, a thread of low priority takes them.',
      ),
    },
    result: nothing,
    async run({ object: type, name, layer, replace, force, check, confirm, size = Number.POSITIVE_INFINITY }, context) {
      const { configuration, connection, request } = context;
      const state = connection.state.of(UploadState);
      const closing = state.close();
      configuration.store.read((contents) => new LayerStack(contents).require(layer));
      const note = noteOf({ ...request, type: 'list-upload' }, context);
      const options = { note, replace, force, check, confirm: checkConfirm(confirm, context) };
      const job = new ListJob(configuration, { type, name, layer }, { bytes: size, readsList: replace });
      state.open = { options, job };
      // A thread starts at normal priority. If the client sent meanwhile, the two could starve a query thread on their core.
      await Promise.all([closing, job.call('started')]);
    },
  }),
  defineCommand({
    name: 'list-upload.add',
    help: 'Adds entries to the upload. Bad data ends it.',
    access: 'lists',
    storesNothing: true,
    fields: { data: required(string, 'The next piece of the records, in base64.') },
    unlogged: ['data'],
    result: nothing,
    async run({ data }, { connection }) {
      const state = connection.state.of(UploadState);
      const { job } = state.require();
      try {
        await job.call('add', decodeBase64(data));
      } catch (error) {
        // A failure must never be followed by a partial commit.
        await state.close();
        throw error;
      }
    },
  }),
  defineCommand({
    name: 'list-upload.commit',
    help: 'Applies the upload as one revision, and ends it.',
    access: 'lists',
    result: one({
      revision: 'The revision after the commit.',
      added: 'How many entries were added.',
      removed: 'How many were removed.',
      unchanged: 'How many were there already.',
      count: 'How many the list has now.',
    }),
    async run(_args, { connection, warn }) {
      const state = connection.state.of(UploadState);
      const { job, options } = state.require();
      try {
        const { warnings, ...counts } = await job.commit(options);
        warn(...warnings);
        return counts;
      } finally {
        await state.close();
      }
    },
  }),
];
