import { Refusal } from '../../../base/errors.js';
import type { Table } from '../../../base/value.js';
import { composeItem, type Item, readItem } from '../../../config/access.js';
import { keyFieldsOf, layerField, pickFields } from '../../../config/kinds.js';
import { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import { countSelected, type Selection } from '../../../config/selection.js';
import { type Fields, field } from '../../../schema/fields.js';
import type { ObjectType } from '../../../schema/object.js';
import { boolean } from '../../../schema/scalars.js';
import type { Contents } from '../../../store/connection.js';
import { type Command, type CommandContext, respond, sequence } from '../../command.js';
import { derivedFields, runtimeFields } from '../../read-only-fields.js';
import { checkFields, partition } from '../../request.js';
import type { Reply } from '../../target.js';
import { page, pagingOptions } from './paging.js';
import * as shared from './request.js';

interface Verb {
  readonly name: string;
  help(type: ObjectType): string;
  fields(type: ObjectType): Fields;
  run(type: ObjectType, request: Table, context: CommandContext): Reply | Promise<Reply>;
}

/** The fields that narrow a listing: those of the key, and those that name one other object. */
function filterNames(type: ObjectType): string[] {
  return Object.keys(type.fields).filter((name) => {
    const { refersTo, shape } = type.fields[name].type;
    return type.keyFields.includes(name) || (refersTo !== undefined && shape === undefined) || name === 'tag';
  });
}

function selectionOptions(type: ObjectType): Fields {
  const declared = { ...type.fields, ...shared.keyDeclarations(type) };
  const filters = filterNames(type).map((name) => [name, field(declared[name].type, `Only those with this ${name}.`)]);
  return { ...Object.fromEntries(filters), ...shared.layerOption(type, 'The layer to look in, or * for all.') };
}

function selectionOf(type: ObjectType, request: Table, contents: Contents): Selection {
  const layer = shared.layerOf(type, request);
  if (layer !== shared.ALL_LAYERS) new LayerStack(contents).require(layer);
  const match = pickFields(request, filterNames(type));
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

const get: Verb = {
  name: 'get',
  help: ({ name }) => `Shows the fields of a ${name} that are set, and the read-only ones.`,
  fields: (type) => ({
    ...shared.keyDeclarations(type),
    ...shared.projectionOptions(type.fields),
    ...shared.layerOption(type, 'The layer to look in.'),
    composed: field(boolean, 'Shows what the visible layers make of it, and in origins the layer behind each field.'),
  }),
  async run(type, request, context) {
    const item = { type, layer: shared.layerOf(type, request), fields: shared.validFields(type.validateKey(request)) };
    const read = request.composed === 'true' ? readComposed : readStored;
    const { origins, ...fields } = context.configuration.store.read((contents) =>
      read(contents, item, new LayerStack(contents)),
    );
    const shown = shared.project({ ...fields, ...(await runtimeFields({ ...item, fields }, context)) }, request);
    return respond(origins === undefined ? shown : { ...shown, origins: shared.project(origins as Table, request) });
  },
};

/** An item of a sequence must have a field, so one that would have none names its layer. */
function labelled(fields: Table, { layer }: Item, request: Table): Table {
  if (request.layer === shared.ALL_LAYERS || Object.keys(fields).length === 0) return { ...fields, layer };
  return { ...fields, ...layerField(layer) };
}

const list: Verb = {
  name: 'list',
  help: ({ name }) => `Lists the key of each ${name}.`,
  fields: (type) => ({ ...selectionOptions(type), ...pagingOptions(type), ...shared.projectionOptions(type.fields) }),
  run(type, request, context) {
    if (request.fields !== undefined) return mget.run(type, request, context);
    const { store } = context.configuration;
    const selection = store.read((contents) => selectionOf(type, request, contents));
    return sequence(
      store.stream(function* (contents) {
        for (const item of page(contents, selection, request)) {
          yield labelled(shared.project(keyFieldsOf(type, item.fields), request), item, request);
        }
      }),
    );
  },
};

async function* readMany(selection: Selection, request: Table, context: CommandContext): AsyncGenerator<Table> {
  const items = context.configuration.store.stream(function* (contents) {
    for (const item of page(contents, selection, request)) yield { item, derived: derivedFields(contents, item) };
  });
  for (const { item, derived } of items) {
    const fields = { ...item.fields, ...derived, ...(await runtimeFields(item, context)) };
    yield labelled(shared.project(fields, request), item, request);
  }
}

const mget: Verb = {
  name: 'mget',
  help: ({ name }) => `Shows each ${name} in full.`,
  fields: list.fields,
  run(type, request, context) {
    const selection = context.configuration.store.read((contents) => selectionOf(type, request, contents));
    return sequence(readMany(selection, request, context));
  },
};

const count: Verb = {
  name: 'count',
  help: ({ name }) => `Counts the ${name} objects.`,
  fields: selectionOptions,
  run(type, request, { configuration: { store } }) {
    const total = store.read((contents) => countSelected(contents, selectionOf(type, request, contents)));
    return respond({ count: String(total) });
  },
};

export function readCommands(type: ObjectType): Command[] {
  return (type.singleton ? [get] : [get, list, mget, count]).map((verb) => ({
    name: `${type.name}.${verb.name}`,
    help: verb.help(type).replace(/\ba (?=[aeiou])/, 'an '),
    open: true,
    get fields(): Fields {
      return verb.fields(type);
    },
    run(request, context) {
      const given = partition(shared.refuseEncryption(type, request), ['type']).others;
      return verb.run(type, checkFields(verb.fields(type), given), context);
    },
  }));
}
