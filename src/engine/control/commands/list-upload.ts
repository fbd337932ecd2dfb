import { Refusal } from '../../base/errors.js';
import { ListEditBuilder } from '../../lists/edit.js';
import type { ListType } from '../../lists/keys.js';
import { field, required } from '../../schema/fields.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { boolean, nonEmptyString, oneOf, string } from '../../schema/scalars.js';
import { type Command, noteOf, respond } from '../command.js';
import { LayerStack } from '../layers.js';
import { numbersToTable } from '../request.js';
import type { Session } from '../target.js';
import { type Load, layerField, loadEntries, replaceField } from './list-change.js';

interface Upload extends Omit<Load, 'edit'> {
  readonly builder: ListEditBuilder;
  readonly replace: boolean;
}

// An upload goes with its session, so a client that disconnects leaves nothing behind.
const uploads = new WeakMap<Session, Upload>();

/** Ends the upload. Whoever goes on with it puts it back, so a failure can never be followed by a partial commit. */
function takeUpload(session: Session): Upload {
  const upload = uploads.get(session);
  if (upload === undefined) throw new Refusal('no upload', 'send list-upload.begin first');
  uploads.delete(session);
  return upload;
}

function decodeBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  if (Math.ceil(bytes.length / 3) * 4 !== text.length) throw new Refusal('bad list data', 'it is not padded base64');
  return bytes;
}

export const listUploadCommands: Command[] = [
  {
    name: 'list-upload.begin',
    help: 'Starts receiving entries for a list, in place of any upload that this connection left unfinished.',
    writes: true,
    fields: {
      object: required(oneOf('name-list', 'address-list'), 'The type of the list.'),
      name: required(nonEmptyString, 'The list, which is created if it is missing.'),
      layer: layerField,
      replace: replaceField,
      check: field(boolean, 'The commit only says what it would do.', { default: 'false' }),
    },
    run(request, context) {
      uploads.delete(context.session);
      const type = request.object as ListType;
      const list = { type, name: String(request.name), layer: String(request.layer ?? OPERATOR_LAYER) };
      context.configuration.store.read((contents) => new LayerStack(contents).require(list.layer));
      uploads.set(context.session, {
        list,
        builder: new ListEditBuilder(type),
        note: noteOf({ ...request, type: 'list-upload' }, context),
        replace: request.replace === 'true',
        check: request.check === 'true',
      });
      return respond();
    },
  },
  {
    name: 'list-upload.add',
    help: 'Adds entries to the upload. Bad data ends it.',
    fields: { data: required(string, 'The next piece of the records, in base64.') },
    run({ data }, { session }) {
      const upload = takeUpload(session);
      upload.builder.addChunk(decodeBase64(String(data)));
      uploads.set(session, upload);
      return respond();
    },
  },
  {
    name: 'list-upload.commit',
    help: 'Applies the upload as one revision, and ends it.',
    async run(_request, { session, configuration }) {
      const { builder, replace, ...load } = takeUpload(session);
      return respond(numbersToTable(await loadEntries(configuration, { ...load, edit: builder.finish(replace) })));
    },
  },
];
