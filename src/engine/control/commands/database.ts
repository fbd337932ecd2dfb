import { closeSync, openSync, readSync } from 'node:fs';
import { Refusal } from '../../base/errors.js';
import { isTable, type Table } from '../../base/value.js';
import { inBatches } from '../../config/batches.js';
import { type DumpScope, dump } from '../../config/dump.js';
import { objectTypeName } from '../../config/kinds.js';
import { LayerStack } from '../../config/layers.js';
import { copyAtRevision } from '../../config/rollback.js';
import { anyValue, mapOf } from '../../schema/containers.js';
import { field } from '../../schema/fields.js';
import { objectType } from '../../schema/registry.js';
import { boolean, reference } from '../../schema/scalars.js';
import type { Contents } from '../../store/connection.js';
import { removeDatabaseFiles } from '../../store/files.js';
import { FORMAT_VERSION } from '../../store/format.js';
import type { Store } from '../../store/store.js';
import { type Command, respond, sequence } from '../command.js';
import { checkFields, numbersToTable } from '../request.js';
import { revisionNumber } from './history.js';
import { ALL_LAYERS, optional, writableFields } from './objects/request.js';

/** As base64 it is still within the longest string that a message may hold. */
const BACKUP_CHUNK_BYTES = 512 * 1024;

function scopeOf(request: Table): DumpScope {
  const type = request.object === undefined ? undefined : objectType(String(request.object));
  const given = isTable(request.match) ? request.match : {};
  if (type === undefined && Object.keys(given).length > 0) throw new Refusal('syntax error', 'match needs object');
  return {
    type,
    layer: request.layer === ALL_LAYERS ? undefined : (request.layer as string | undefined),
    match: type === undefined ? {} : checkFields(optional(writableFields(type)), given),
    entries: request.entries !== 'false',
    composed: request.composed === 'true',
    keysOnly: request['keys-only'] === 'true',
  };
}

function* dumpBatches(contents: Contents, scope: DumpScope): Generator<Table> {
  if (scope.layer !== undefined) new LayerStack(contents).require(scope.layer);
  const revision = String(contents.history.latest());
  for (const objects of inBatches(dump(contents, scope))) yield { revision, objects };
}

function* dumpPast(store: Store, revision: number, scope: DumpScope): Generator<Table> {
  const past = copyAtRevision(store, revision);
  try {
    yield* past.stream((contents) => dumpBatches(contents, scope));
  } finally {
    past.close();
  }
}

function* backUp(store: Store): Generator<Table> {
  const file = store.exportFile();
  let descriptor: number;
  try {
    descriptor = openSync(file, 'r');
  } finally {
    removeDatabaseFiles(file);
  }
  try {
    const chunk = Buffer.alloc(BACKUP_CHUNK_BYTES);
    for (let length = readSync(descriptor, chunk); length > 0; length = readSync(descriptor, chunk)) {
      yield { data: chunk.toString('base64', 0, length) };
    }
  } finally {
    closeSync(descriptor);
  }
}

export const databaseCommands: Command[] = [
  {
    name: 'database.information',
    help: 'Identifies the database and its revision.',
    run(_request, { configuration: { store } }) {
      const revisions = store.read(({ history }) => ({
        revision: history.latest(),
        'oldest-revision': history.oldest(),
      }));
      const numbers = numbersToTable({ ...revisions, 'format-version': FORMAT_VERSION });
      return respond({ id: store.id, path: store.path, ...numbers });
    },
  },
  {
    name: 'database.dump',
    help: 'Returns objects in batches, all from one moment.',
    fields: {
      object: field(objectTypeName, 'Only this type.'),
      layer: field(reference('layer'), 'Only this layer.'),
      match: field(mapOf(anyValue), 'Only the objects with these field values; needs object.'),
      entries: field(boolean, 'Includes name, address and device nodes.', { default: 'true' }),
      'keys-only': field(boolean, 'Returns only the fields that identify each object.'),
      composed: field(boolean, 'Returns the active configuration, with the layer behind each field in origins.'),
      revision: field(revisionNumber, 'Returns what there was just after this revision.'),
    },
    run(request, { configuration: { store } }) {
      const scope = scopeOf(request);
      if (request.revision !== undefined) return sequence(dumpPast(store, Number(request.revision), scope));
      return sequence(store.stream((contents) => dumpBatches(contents, scope)));
    },
  },
  {
    name: 'database.backup',
    help: 'Returns a consistent copy of the database file, in pieces of base64.',
    run: (_request, { configuration }) => sequence(backUp(configuration.store)),
  },
];
