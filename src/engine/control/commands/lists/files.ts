import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { Refusal } from '../../../base/errors.js';
import type { Table } from '../../../base/value.js';
import { listAddress } from '../../../config/draft.js';
import { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import type { ListType } from '../../../lists/keys.js';
import { FORMATS, type ListFormat } from '../../../lists/readers/line-reader.js';
import type { ReadOptions } from '../../../lists/readers/read.js';
import { field, required } from '../../../schema/fields.js';
import { OPERATOR_LAYER } from '../../../schema/objects/layer.js';
import { boolean, nonEmptyString, oneOf, reference } from '../../../schema/scalars.js';
import type { ListRef } from '../../../store/lists/storage.js';
import { excerpt } from '../../../text/suggest.js';
import { type Command, type CommandContext, noteOf, respond } from '../../command.js';
import { ListJob, withJob } from '../../list-jobs/job.js';
import { layerField, replaceField } from './fields.js';

/** About how many times smaller gzip makes a list. */
const USUAL_PACKING = 8;

function existingList(type: ListType, request: Table, { configuration }: CommandContext): ListRef {
  const list = { type, name: String(request.name), layer: String(request.layer ?? OPERATOR_LAYER) };
  configuration.store.read((contents) => {
    new LayerStack(contents).require(list.layer);
    const address = listAddress(list);
    if (!contents.objects.exists(address)) throw new Refusal('not found', describeMissing(contents, address));
  });
  return list;
}

/** About how many bytes of entries a file holds. What keeps it from being read is reported by the reader. */
async function sizeOf(path: string, isLive: boolean): Promise<number> {
  const status = await stat(path).catch(() => undefined);
  // A pipe or a device might never end, and nobody could interrupt the daemon's wait for it.
  if (isLive && status?.isFile() === false) throw new Refusal('cannot read file', `${path}: it is not a regular file`);
  return (status?.size ?? 0) * (path.endsWith('.gz') ? USUAL_PACKING : 1);
}

function readOptionsOf(type: ListType, request: Table): ReadOptions {
  return {
    type,
    tolerance: 'none',
    replace: request.replace === 'true',
    allowEmpty: request['allow-empty'] === 'true',
    format: request.format as ListFormat | undefined,
    column: request.column as string | undefined,
  };
}

function loadCommand(type: ListType): Command {
  return {
    name: `${type}.load`,
    help: "Loads entries from a file on the server's side. One invalid line cancels it.",
    writes: true,
    fields: {
      name: required(reference(type), 'The list.'),
      file: required(nonEmptyString, "The file; a relative path starts at the server's working directory."),
      replace: replaceField,
      layer: layerField,
      'allow-empty': field(boolean, 'Lets a file without entries replace the list.', { default: 'false' }),
      format: field(oneOf(...FORMATS), 'The format of the file; told from its content when unset.'),
      column: field(nonEmptyString, 'The column of a CSV file, by its heading or its number from 1.'),
    },
    async run(request, context) {
      const list = existingList(type, request, context);
      const [path, replace] = [resolve(String(request.file)), request.replace === 'true'];
      const size = { bytes: await sizeOf(path, context.table.live), readsList: replace };
      const { skipped, warnings, added, removed, count } = await withJob(
        new ListJob(context.configuration, list, size),
        async (job) => ({
          ...(await job.call('read', path, readOptionsOf(type, request))),
          ...(await job.commit({ replace, note: noteOf(request, context) })),
        }),
      );
      const subject = `${type} ${excerpt(list.name)}`;
      const skips = Array.from(skipped, ([reason, lines]) => `; ${lines} skipped (${reason})`).join('');
      context.host.log('info', `${subject} loaded: ${added} added, ${removed} removed, ${count} in all${skips}`);
      for (const { message } of warnings) context.host.log('warning', `${subject}: ${message}`);
      return respond();
    },
  };
}

function dumpCommand(type: ListType): Command {
  return {
    name: `${type}.dump`,
    help: `Writes the entries to ${type}.dump in the server's working directory, as ${type}.load reads them.`,
    fields: { name: required(reference(type), 'The list.'), layer: layerField },
    async run(request, context) {
      const list = existingList(type, request, context);
      const job = new ListJob(context.configuration, list, { bytes: 0, readsList: true });
      await withJob(job, () => job.dump(resolve(`${type}.dump`)));
      return respond();
    },
  };
}

export const listFileCommands: Command[] = (['name-list', 'address-list'] as const).flatMap((type) => [
  loadCommand(type),
  dumpCommand(type),
]);
