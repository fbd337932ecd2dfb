import { Refusal } from '../../../base/errors.js';
import { LayerStack } from '../../../config/layers.js';
import type { ListEdit } from '../../../lists/edit.js';
import type { ListType } from '../../../lists/keys.js';
import { field, required } from '../../../schema/fields.js';
import { OPERATOR_LAYER } from '../../../schema/objects/layer.js';
import { boolean, integer, nonEmptyString, oneOf, string } from '../../../schema/scalars.js';
import { type Command, noteOf, respond } from '../../command.js';
import { ListJob } from '../../list-jobs/job.js';
import type { LoadOptions } from '../../list-jobs/list-change.js';
import { numbersToTable } from '../../request.js';
import type { Session } from '../../target.js';
import { layerField, replaceField } from './fields.js';

interface Upload {
  readonly job: ListJob;
  readonly commit: LoadOptions;
}

/** A session stays here between its uploads, which says that its clean-up is in place. */
const uploads = new WeakMap<Session, Upload | undefined>();

function uploadOf(session: Session): Upload {
  const upload = uploads.get(session);
  if (upload === undefined) throw new Refusal('no upload', 'send list-upload.begin first');
  return upload;
}

/** An upload goes with its session, so a client that disconnects leaves nothing behind. */
async function setUpload(session: Session, upload: Upload | undefined): Promise<void> {
  if (!uploads.has(session)) session.onClose(() => void setUpload(session, undefined));
  const earlier = uploads.get(session);
  uploads.set(session, upload);
  await earlier?.job.close();
}

function decodeBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  if (Math.ceil(bytes.length / 3) * 4 !== text.length) throw new Refusal('bad list data', 'it is not padded base64');
  return bytes;
}

/** Does what `list-upload.add` does, for a client in this process: the edit is not encoded, checked again or copied. */
export function addEditToUpload(session: Session, edit: ListEdit): Promise<void> {
  return uploadOf(session).job.call('take', edit);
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
      size: field(
        integer(),
        'About how many bytes will follow. Unless it is few, a thread of low priority takes them.',
      ),
    },
    async run(request, context) {
      await setUpload(context.session, undefined);
      const type = request.object as ListType;
      const list = { type, name: String(request.name), layer: String(request.layer ?? OPERATOR_LAYER) };
      context.configuration.store.read((contents) => new LayerStack(contents).require(list.layer));
      const note = noteOf({ ...request, type: 'list-upload' }, context);
      const commit = { note, replace: request.replace === 'true', check: request.check === 'true' };
      const size = { bytes: Number(request.size ?? Number.POSITIVE_INFINITY), readsList: commit.replace };
      await setUpload(context.session, { commit, job: new ListJob(context.configuration, list, size) });
      return respond();
    },
  },
  {
    name: 'list-upload.add',
    help: 'Adds entries to the upload. Bad data ends it.',
    fields: { data: required(string, 'The next piece of the records, in base64.') },
    async run({ data }, { session }) {
      const { job } = uploadOf(session);
      try {
        await job.call('add', decodeBase64(String(data)));
      } catch (error) {
        // A failure must never be followed by a partial commit.
        await setUpload(session, undefined);
        throw error;
      }
      return respond();
    },
  },
  {
    name: 'list-upload.commit',
    help: 'Applies the upload as one revision, and ends it.',
    async run(_request, { session }) {
      const { job, commit } = uploadOf(session);
      try {
        return respond(numbersToTable(await job.commit(commit)));
      } finally {
        await setUpload(session, undefined);
      }
    },
  },
];
