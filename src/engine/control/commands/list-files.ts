import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { codeOf, messageOf, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import type { ListType } from '../../lists/keys.js';
import { FORMATS, type ListFormat } from '../../lists/readers/line-reader.js';
import type { Reading } from '../../lists/readers/read.js';
import { field, required } from '../../schema/fields.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { boolean, nonEmptyString, oneOf, reference } from '../../schema/scalars.js';
import type { ListRef } from '../../store/list-storage.js';
import { excerpt } from '../../text/suggest.js';
import { type Command, type CommandContext, noteOf, respond } from '../command.js';
import { listAddress } from '../draft.js';
import { LayerStack } from '../layers.js';
import { describeMissing } from '../problems.js';
import { layerField, loadEntries, replaceField } from './list-change.js';

/** A smaller file is read in less time than a thread takes to start. */
const THREAD_FROM_SIZE = 256 * 1024;

function existingList(type: ListType, request: Table, { configuration }: CommandContext): ListRef {
  const list = { type, name: String(request.name), layer: String(request.layer ?? OPERATOR_LAYER) };
  configuration.store.read((contents) => {
    new LayerStack(contents).require(list.layer);
    const address = listAddress(list);
    if (!contents.objects.exists(address)) throw new Refusal('not found', describeMissing(contents, address));
  });
  return list;
}

async function readFile(type: ListType, request: Table, isLive: boolean): Promise<Reading> {
  const path = resolve(String(request.file));
  const status = statSync(path, { throwIfNoEntry: false });
  // A pipe or a device might never end, and nobody could interrupt the daemon's wait for it.
  if (isLive && status?.isFile() === false) throw new Refusal('cannot read file', `${path}: it is not a regular file`);
  const { readListFile, readListFileOnThread } = await import('../../lists/readers/thread.js');
  const read = isLive && (status?.size ?? 0) >= THREAD_FROM_SIZE ? readListFileOnThread : readListFile;
  return read(path, {
    type,
    tolerance: 'none',
    replace: request.replace === 'true',
    allowEmpty: request['allow-empty'] === 'true',
    format: request.format as ListFormat | undefined,
    column: request.column as string | undefined,
  });
}

async function writeWhole(path: string, pieces: Iterable<string>): Promise<void> {
  const temporary = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    const file = await open(temporary, 'wx');
    try {
      await writeFile(file, pieces);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error instanceof Refusal
      ? error
      : new Refusal('cannot write file', `${path}: ${codeOf(error) ?? messageOf(error)}`);
  }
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
      const { edit, skipped, warnings } = await readFile(type, request, context.table.live);
      const { added, removed, count } = await loadEntries(context.configuration, {
        list,
        edit,
        note: noteOf(request, context),
      });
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
      const { nativeText } = await import('../../lists/native-text.js');
      const pieces = context.configuration.store.stream(({ lists }) => nativeText(type, lists.chunks(list)));
      await writeWhole(resolve(`${type}.dump`), pieces);
      return respond();
    },
  };
}

export const listFileCommands: Command[] = (['name-list', 'address-list'] as const).flatMap((type) => [
  loadCommand(type),
  dumpCommand(type),
]);
