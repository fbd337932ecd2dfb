import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { describeProblem, Refusal } from '../../../base/errors.js';
import { listAddress } from '../../../config/draft.js';
import { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import type { ListType } from '../../../lists/keys.js';
import { field, required } from '../../../schema/fields.js';
import { readingFields, readOptionsOf } from '../../../schema/list-reading.js';
import { boolean, nonEmptyString, reference } from '../../../schema/scalars.js';
import type { ListRef } from '../../../store/lists/storage.js';
import { excerpt } from '../../../text/suggest.js';
import { type Command, type CommandContext, defineCommand, noteOf } from '../../command.js';
import { ListJob, withJob } from '../../list-jobs/job.js';
import { nothing } from '../../result.js';
import { forceField, listLayerField, replaceField } from './fields.js';

/** About how many times smaller compression makes a list. */
const USUAL_PACKING = 8;

function existingList(list: ListRef, { configuration }: CommandContext): ListRef {
  configuration.store.read((contents) => {
    new LayerStack(contents).require(list.layer);
    const address = listAddress(list);
    if (!contents.objects.exists(address)) throw new Refusal('not found', describeMissing(contents, address));
  });
  return list;
}

/** About how many bytes of entries a file holds. If the file cannot be read, the reader says why. */
async function sizeOf(path: string, isLive: boolean): Promise<number> {
  const status = await stat(path).catch(() => undefined);
  // A pipe or a device might never end, and nobody could interrupt the daemon's wait for it.
  if (isLive && status?.isFile() === false) throw new Refusal('cannot read file', `${path}: it is not a regular file`);
  return (status?.size ?? 0) * (/\.(?:t?gz|t?xz|bz2|zst|zip)$/.test(path) ? USUAL_PACKING : 1);
}

function loadCommand(type: ListType): Command {
  return defineCommand({
    name: `${type}.load`,
    help: "Loads entries from a file on the server's side. One invalid line cancels it.",
    access: 'admin',
    writes: true,
    fields: {
      name: required(reference(type), 'The list.'),
      file: required(nonEmptyString, "The file; a relative path starts at the server's working directory."),
      replace: replaceField,
      force: forceField,
      layer: listLayerField,
      'allow-empty': field(boolean, 'Lets a file without entries replace the list.', { default: 'false' }),
      ...readingFields,
    },
    result: nothing,
    async run({ name, file, replace, force, layer, 'allow-empty': allowEmpty, ...reading }, context) {
      const list = existingList({ type, name, layer }, context);
      const path = resolve(file);
      const size = { bytes: await sizeOf(path, context.table.live), readsList: replace };
      const [read, loaded] = await withJob(
        new ListJob(context.configuration, list, size),
        async (job) =>
          [
            await job.call('read', path, { ...readOptionsOf(reading), type, tolerance: 'none', replace, allowEmpty }),
            await job.commit({ replace, force, note: noteOf(context.request, context) }),
          ] as const,
      );
      const { added, removed, count } = loaded;
      const subject = `${type} ${excerpt(name)}`;
      const skips = Array.from(read.skipped, ([reason, lines]) => `; ${lines} skipped (${reason})`).join('');
      context.host.log('info', `${subject} loaded: ${added} added, ${removed} removed, ${count} in all${skips}`);
      for (const { message } of read.warnings) context.host.log('warning', `${subject}: ${message}`);
      for (const warning of loaded.warnings) context.host.log('warning', warning);
      context.warn(...read.warnings.map(describeProblem), ...loaded.warnings);
    },
  });
}

function dumpCommand(type: ListType): Command {
  return defineCommand({
    name: `${type}.dump`,
    help: `Writes the entries to ${type}.dump in the server's working directory, as ${type}.load reads them.`,
    access: 'admin',
    storesNothing: true,
    fields: { name: required(reference(type), 'The list.'), layer: listLayerField },
    result: nothing,
    async run({ name, layer }, context) {
      const list = existingList({ type, name, layer }, context);
      const job = new ListJob(context.configuration, list, { bytes: 0, readsList: true });
      await withJob(job, () => job.dump(resolve(`${type}.dump`)));
    },
  });
}

export const listFileCommands: Command[] = (['name-list', 'address-list', 'rule-list'] as const).flatMap((type) => [
  loadCommand(type),
  dumpCommand(type),
]);
