import { Refusal } from '../../../base/errors.js';
import type { Table } from '../../../base/value.js';
import { deleteItem, type Item, putItem, readItem } from '../../../config/access.js';
import { newIdleFields } from '../../../config/checks/idle-fields.js';
import type { Draft } from '../../../config/draft.js';
import { toDumpTable } from '../../../config/dump-table.js';
import { describeObject, entryKindOfList, entryKindOfNode, keyFieldsOf, layerField } from '../../../config/kinds.js';
import { listOf } from '../../../schema/containers.js';
import { applyEdits } from '../../../schema/edits.js';
import { type Fields, field } from '../../../schema/fields.js';
import type { ObjectType } from '../../../schema/object.js';
import { oneOf } from '../../../schema/scalars.js';
import { refusalOf } from '../../../schema/type.js';
import { misfitOf } from '../../../text/fit.js';
import { type Command, type CommandContext, defineOpenCommand, historyField, noteOf } from '../../command.js';
import { checkFields, partition } from '../../request.js';
import { nothing } from '../../result.js';
import * as shared from './request.js';

interface Verb {
  readonly name: string;
  help(type: ObjectType): string;
  fields(type: ObjectType): Fields;
  /** Checks what it can without the database. The result holds at least the key. */
  check(type: ObjectType, given: Table): Table;
  apply(draft: Draft, item: Item, given: Table): void;
}

function checkWhole(type: ObjectType, given: Table): Table {
  return shared.validFields(type.validate(given, { partial: true, ignoreReadOnly: true }));
}

function requireStored(draft: Draft, item: Item): Table {
  const fields = readItem(draft.contents, item);
  if (fields === undefined) throw shared.notFound(draft.contents, item, draft.layersBefore);
  return fields;
}

/** A database may hold an object that is past the limits already, and that one stays editable. */
export function putWithinLimits(draft: Draft, item: Item, before?: Table): void {
  const misfit = misfitOf(toDumpTable(item));
  if (misfit && !(before && misfitOf(toDumpTable({ ...item, fields: before })))) throw refusalOf([misfit]);
  putItem(draft, item);
  // A draft keeps list entries apart from the objects that its commit looks at.
  if (entryKindOfNode(item.type.name)) draft.warnings.push(...newIdleFields(item.type, before, item.fields));
}

const add: Verb = {
  name: 'add',
  help: ({ name, singleton }) => (singleton ? `Gives a layer its own ${name} object.` : `Creates a ${name}.`),
  fields: shared.writableFields,
  check: checkWhole,
  apply(draft, item) {
    if (readItem(draft.contents, item) !== undefined) {
      throw new Refusal('already exists', describeObject(item.type.name, item.fields, item.layer));
    }
    putWithinLimits(draft, item);
  },
};

const replace: Verb = {
  name: 'replace',
  help: ({ name }) => `Sets all fields of a ${name} at once, creating it if need be. Those not given become unset.`,
  fields: (type) => ({ ...shared.writableFields(type), ...shared.keyDeclarations(type) }),
  check: checkWhole,
  apply: (draft, item) => putWithinLimits(draft, item),
};

const update: Verb = {
  name: 'update',
  help: ({ name }) => `Changes some fields of a ${name}. Lists also take +=, -= and subscripts.`,
  fields(type) {
    const changeable = without(shared.writableFields(type), type.keyFields);
    const unset = field(listOf(oneOf(...Object.keys(changeable))), 'Fields to return to their defaults.');
    return { ...shared.keyDeclarations(type), ...shared.optional(changeable), unset };
  },
  check: (type, given) => shared.validFields(type.validateKey(given)),
  apply(draft, item, given) {
    const { type } = item;
    const keyNames = Object.keys(given).filter((name) => type.keyFields.includes(type.fieldSet.resolve(name) ?? ''));
    const stored = requireStored(draft, item);
    const edited = applyEdits(type, stored, partition(given, keyNames).others);
    const fields = shared.validFields(type.validate(edited, { partial: true }));
    if (type.keyOf(fields) !== type.keyOf(item.fields)) {
      throw new Refusal('syntax error', `an update cannot change a key field (${type.keyFields.join(', ')})`);
    }
    putWithinLimits(draft, { ...item, fields }, stored);
  },
};

const remove: Verb = {
  name: 'delete',
  help: ({ name, singleton }) => (singleton ? `Removes a layer's ${name} object.` : `Deletes a ${name}.`),
  fields: shared.keyDeclarations,
  check: (type, given) => shared.validFields(type.validateKey(checkFields(shared.keyDeclarations(type), given))),
  apply(draft, item) {
    requireStored(draft, item);
    deleteItem(draft, item);
  },
};

function without(fields: Fields, unwanted: readonly string[]): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !unwanted.includes(name)));
}

async function write(verb: Verb, type: ObjectType, request: Table, context: CommandContext): Promise<void> {
  const declared = { ...shared.layerOption(type), history: historyField };
  const { named, others: given } = partition(shared.refuseEncryption(type, request), Object.keys(declared));
  const options = checkFields(declared, named);
  const item = {
    type,
    layer: shared.layerOf(type, declared.layer.decode(options.layer)),
    fields: verb.check(type, given),
  };
  const key = keyFieldsOf(type, item.fields);
  const command = `${type.name}.${verb.name}${type.describe(key).slice(type.name.length)}`;
  const { tally, warnings } = await context.configuration.change(
    noteOf({ ...options, type: command }, context),
    (draft) => {
      draft.layersBefore.require(item.layer);
      verb.apply(draft, item, given);
    },
  );
  context.warn(...warnings);
  // A revision only knows which lists changed, not which of their entries.
  if (entryKindOfNode(type.name) !== undefined && tally.added + tally.changed + tally.deleted > 0) {
    context.host.emit({ type: `${type.name}.changed`, ...key, ...layerField(item.layer) });
  }
}

export function writeCommands(type: ObjectType): Command[] {
  const isList = (entryKindOfNode(type.name) ?? entryKindOfList(type.name)) !== undefined;
  return [add, replace, update, remove].map((verb) =>
    defineOpenCommand({
      name: `${type.name}.${verb.name}`,
      help: shared.withArticles(verb.help(type)),
      access: isList ? 'lists' : 'write',
      writes: true,
      fields: () => ({ ...verb.fields(type), ...shared.layerOption(type) }),
      result: nothing,
      run: (given, context) => write(verb, type, given, context),
    }),
  );
}
