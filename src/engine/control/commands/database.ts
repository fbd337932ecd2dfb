import { closeSync, openSync, readSync } from 'node:fs';
import { Refusal } from '../../base/errors.js';
import { ROLE_FOR_SECRETS, requireRole, seesSecrets } from '../../base/roles.js';
import type { Table } from '../../base/value.js';
import { inBatches } from '../../config/batches.js';
import { type DumpScope, dump } from '../../config/dump.js';
import { replaceSecrets } from '../../config/hidden-secrets.js';
import { copyAtRevision } from '../../config/history/rollback.js';
import { objectTypeName } from '../../config/kinds.js';
import { LayerStack } from '../../config/layers.js';
import { anyValue, mapOf } from '../../schema/containers.js';
import { type DecodedFields, field } from '../../schema/fields.js';
import { objectType } from '../../schema/registry.js';
import { boolean, reference } from '../../schema/scalars.js';
import type { Contents } from '../../store/connection.js';
import { removeDatabaseFiles } from '../../store/files.js';
import { FORMAT_VERSION } from '../../store/format.js';
import type { Store } from '../../store/store.js';
import { type Command, defineCommand } from '../command.js';
import { checkFields } from '../request.js';
import { manyTables, nothing, one } from '../result.js';
import { revisionNumber } from './history.js';
import { ALL_LAYERS, optional, writableFields } from './objects/request.js';

/** As base64 it is still within the longest string that a message may hold. */
const BACKUP_CHUNK_BYTES = 512 * 1024;

const dumpFields = {
  object: field(objectTypeName, 'Only this type.'),
  layer: field(reference('layer'), 'Only this layer.'),
  match: field(mapOf(anyValue), 'Only the objects with these field values; needs object.'),
  entries: field(boolean, 'Includes name, address and device nodes.', { default: 'true' }),
  'keys-only': field(boolean, 'Returns only the fields that identify each object.'),
  composed: field(boolean, 'Returns the active configuration, with the layer behind each field in origins.'),
  revision: field(revisionNumber, 'Returns what there was just after this revision.'),
};

function scopeOf(args: DecodedFields<typeof dumpFields>): DumpScope {
  const type = args.object === undefined ? undefined : objectType(args.object);
  const given = Object.fromEntries(args.match ?? []);
  if (type === undefined && args.match?.size) throw new Refusal('syntax error', 'match needs object');
  return {
    type,
    layer: args.layer === ALL_LAYERS ? undefined : args.layer,
    match: type === undefined ? {} : checkFields(optional(writableFields(type)), given),
    entries: args.entries,
    composed: args.composed ?? false,
    keysOnly: args['keys-only'] ?? false,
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

function exportScratchCopy(store: Store, hidesSecrets: boolean): string {
  if (!hidesSecrets) return store.exportFile({ verify: false });
  const copy = store.copy();
  try {
    copy.write(replaceSecrets);
    // An export has only the present rows, and none of the unused space that may still hold the old ones.
    return copy.exportFile({ verify: false });
  } finally {
    copy.close();
  }
}

function* inPieces(makeFile: () => string): Generator<Table> {
  const file = makeFile();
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
  defineCommand({
    name: 'database.information',
    help: 'Identifies the database and its revision.',
    access: 'read',
    result: one({
      id: 'The identity of the database.',
      path: 'Its file.',
      revision: 'The latest revision.',
      'oldest-revision': 'The oldest revision that history keeps.',
      'format-version': 'The version of the file format.',
    }),
    run: (_args, { configuration: { store } }) =>
      store.read(({ history }) => ({
        id: store.id,
        path: store.path,
        revision: history.latest(),
        'oldest-revision': history.oldest(),
        'format-version': FORMAT_VERSION,
      })),
  }),
  defineCommand({
    name: 'database.dump',
    help: 'Returns objects in batches, all from one moment.',
    access: 'read',
    fields: dumpFields,
    unlogged: ['match'],
    result: manyTables({ revision: 'The revision that is dumped.', objects: 'The next objects.' }),
    run(args, { configuration: { store }, session }) {
      const scope = { ...scopeOf(args), hidesSecrets: !seesSecrets(session) };
      const guessed = Object.keys(scope.match).find((name) => scope.type?.fieldSet.mayHoldSecret(name));
      if (guessed !== undefined) requireRole(session, ROLE_FOR_SECRETS, `matching on ${guessed}`);
      if (args.revision !== undefined) return dumpPast(store, args.revision, scope);
      return store.stream((contents) => dumpBatches(contents, scope));
    },
  }),
  defineCommand({
    name: 'database.verify',
    help: 'Reads the whole database, history included, and fails if any part of it is damaged.',
    access: 'read',
    readsFile: true,
    result: nothing,
    run: (_args, { configuration }) => configuration.store.verify(),
  }),
  defineCommand({
    name: 'database.backup',
    help: 'Returns a consistent copy of the database file, in pieces of base64. A damaged one is refused.',
    access: 'admin',
    storesNothing: true,
    fields: { verify: field(boolean, 'Reads all of the copy first, to find damage.', { default: 'true' }) },
    result: manyTables({ data: 'The next piece.' }),
    run: ({ verify }, { configuration }) => inPieces(() => configuration.store.exportFile({ verify })),
  }),
  defineCommand({
    name: 'database.scratch-copy',
    help: 'Returns a copy for check, plan and why to work on, in pieces of base64. It has only the secrets that the role may see.',
    access: 'read',
    result: manyTables({ data: 'The next piece.' }),
    run: (_args, { configuration, session }) =>
      inPieces(() => exportScratchCopy(configuration.store, !seesSecrets(session))),
  }),
];
