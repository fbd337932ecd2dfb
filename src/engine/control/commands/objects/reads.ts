import { Refusal } from '../../../base/errors.js';
import { ROLE_FOR_SECRETS, requireRole, seesSecrets } from '../../../base/roles.js';
import type { Table } from '../../../base/value.js';
import { composeItem, type Item, readItem } from '../../../config/access.js';
import { keyFieldsOf, layerField, pickFields } from '../../../config/kinds.js';
import { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import { countSelected, type Selection } from '../../../config/selection.js';
import { type DecodedFields, type Field, FieldSet, type Fields, field } from '../../../schema/fields.js';
import type { ObjectType } from '../../../schema/object.js';
import { boolean } from '../../../schema/scalars.js';
import type { Contents } from '../../../store/connection.js';
import { type Command, type CommandContext, defineOpenCommand } from '../../command.js';
import { derivedFields, runtimeFields } from '../../read-only-fields.js';
import { checkFields } from '../../request.js';
import { manyTables, one, type ResultType } from '../../result.js';
import { type Paging, page, pagingOptions } from './paging.js';
import * as shared from './request.js';

/** A method's own arguments, decoded, and the whole request in canonical form, for the fields of the object. */
interface Given<Args> {
  readonly args: Args;
  readonly canonical: Table;
}

interface InLayer {
  readonly layer: string | undefined;
}

type Listing = InLayer & Paging & shared.Projection;

interface Method<Declared extends Fields, Result> {
  readonly name: string;
  readonly help: string;
  fields(): Declared;
  readonly result: ResultType<Result>;
  run(given: Given<DecodedFields<Declared>>, context: CommandContext): NoInfer<Result> | Promise<NoInfer<Result>>;
}

function method<Declared extends Fields, Result>(type: ObjectType, declared: Method<Declared, Result>): Command {
  return defineOpenCommand({
    ...declared,
    name: `${type.name}.${declared.name}`,
    help: shared.withArticles(declared.help),
    access: 'read',
    readsFile: true,
    run(request, context) {
      const fields = declared.fields();
      const canonical = checkFields(fields, shared.refuseEncryption(type, request));
      return declared.run({ args: new FieldSet(fields).decode(canonical), canonical }, context);
    },
  });
}

/** The fields that narrow a listing: those of the key, and those that name one other object. */
function filterNames(type: ObjectType): string[] {
  return Object.keys(type.fields).filter((name) => {
    const { refersTo, shape } = type.fields[name].type;
    return type.keyFields.includes(name) || (refersTo !== undefined && shape === undefined) || name === 'tag';
  });
}

function selectionOptions(type: ObjectType): { layer: Field<string | undefined> } {
  const declared = { ...type.fields, ...shared.keyDeclarations(type) };
  const filters = filterNames(type).map((name) => [name, field(declared[name].type, `Only those with this ${name}.`)]);
  return { ...Object.fromEntries(filters), ...shared.layerOption(type, 'The layer to look in, or * for all.') };
}

function selectionOf(type: ObjectType, { args, canonical }: Given<InLayer>, contents: Contents): Selection {
  const layer = shared.layerOf(type, args.layer);
  if (layer !== shared.ALL_LAYERS) new LayerStack(contents).require(layer);
  const match = pickFields(canonical, filterNames(type));
  for (const [name, value] of Object.entries(match)) {
    const target = { type: type.fields[name].type.refersTo ?? '', key: String(value) };
    if (target.type && !contents.objects.exists(target))
      throw new Refusal('not found', describeMissing(contents, target));
  }
  return { type, match, layer: layer === shared.ALL_LAYERS ? undefined : layer };
}

function readComposed(contents: Contents, item: Item, layers: LayerStack): Table {
  const composition = composeItem(contents, item, layers);
  if (composition !== undefined) {
    return { ...composition.fields, ...derivedFields(contents, item, layers), origins: composition.origins };
  }
  if (layers.names.every((layer) => !readItem(contents, { ...item, layer })))
    throw shared.notFound(contents, item, layers);
  throw new Refusal('not found', `${item.type.describe(item.fields)} is hidden`);
}

function readStored(contents: Contents, item: Item, layers: LayerStack): Table {
  layers.require(item.layer);
  const fields = readItem(contents, item);
  if (fields === undefined) throw shared.notFound(contents, item, layers);
  return { ...fields, ...derivedFields(contents, item) };
}

function visibleFields(type: ObjectType, fields: Table, { session }: CommandContext): Table {
  return seesSecrets(session) ? fields : type.redact(fields);
}

function getCommand(type: ObjectType): Command {
  return method(type, {
    name: 'get',
    help: `Shows the fields of a ${type.name} that are set, and the read-only ones.`,
    fields: () => ({
      ...shared.keyDeclarations(type),
      ...shared.projectionOptions(type.fields),
      ...shared.layerOption(type, 'The layer to look in.'),
      composed: field(boolean, 'Shows what the visible layers make of it, and in origins the layer behind each field.'),
    }),
    result: one('The fields of the object.'),
    async run({ args, canonical }, context) {
      const key = shared.validFields(type.validateKey(canonical));
      const item = { type, layer: shared.layerOf(type, args.layer), fields: key };
      const read = args.composed ? readComposed : readStored;
      const { origins, ...fields } = context.configuration.store.read((contents) =>
        read(contents, item, new LayerStack(contents)),
      );
      const whole = { ...fields, ...(await runtimeFields({ ...item, fields }, context)) };
      const shown = shared.project(visibleFields(type, whole, context), args);
      return origins === undefined ? shown : { ...shown, origins: shared.project(origins as Table, args) };
    },
  });
}

/** An item of a sequence must have at least one field, so an item without any gets its layer. */
function labelled(fields: Table, { layer }: Item, args: InLayer): Table {
  if (args.layer === shared.ALL_LAYERS || Object.keys(fields).length === 0) return { ...fields, layer };
  return { ...fields, ...layerField(layer) };
}

function readKeys(selection: Selection, args: Listing, { configuration }: CommandContext): Iterable<Table> {
  return configuration.store.stream(function* (contents) {
    for (const item of page(contents, selection, args)) {
      yield labelled(shared.project(keyFieldsOf(selection.type, item.fields), args), item, args);
    }
  });
}

async function* readMany(selection: Selection, args: Listing, context: CommandContext): AsyncGenerator<Table> {
  const items = context.configuration.store.stream(function* (contents) {
    for (const item of page(contents, selection, args)) yield { item, derived: derivedFields(contents, item) };
  });
  for (const { item, derived } of items) {
    const fields = { ...item.fields, ...derived, ...(await runtimeFields(item, context)) };
    yield labelled(shared.project(visibleFields(item.type, fields, context), args), item, args);
  }
}

function listingCommand(type: ObjectType, name: 'list' | 'mget'): Command {
  return method(type, {
    name,
    help: name === 'list' ? `Lists the key of each ${type.name}.` : `Shows each ${type.name} in full.`,
    fields: () => ({ ...selectionOptions(type), ...pagingOptions(type), ...shared.projectionOptions(type.fields) }),
    result: manyTables(name === 'list' ? 'The key fields of an object.' : 'The fields of an object.'),
    run(given, context) {
      const { key = '' } = given.args;
      if (type.fieldSet.mayHoldSecret(key)) requireRole(context.session, ROLE_FOR_SECRETS, `ordering by ${key}`);
      const selection = context.configuration.store.read((contents) => selectionOf(type, given, contents));
      const read = name === 'list' && given.args.fields === undefined ? readKeys : readMany;
      return read(selection, given.args, context);
    },
  });
}

function countCommand(type: ObjectType): Command {
  return method(type, {
    name: 'count',
    help: `Counts the ${type.name} objects.`,
    fields: () => selectionOptions(type),
    result: one({ count: 'How many there are.' }),
    run: (given, { configuration }) => ({
      count: configuration.store.read((contents) => countSelected(contents, selectionOf(type, given, contents))),
    }),
  });
}

export function readCommands(type: ObjectType): Command[] {
  if (type.singleton) return [getCommand(type)];
  return [getCommand(type), listingCommand(type, 'list'), listingCommand(type, 'mget'), countCommand(type)];
}
