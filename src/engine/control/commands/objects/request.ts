import { Refusal } from '../../../base/errors.js';
import type { Table } from '../../../base/value.js';
import { type Item, readItem } from '../../../config/access.js';
import { describeObject } from '../../../config/kinds.js';
import type { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import { listOf } from '../../../schema/containers.js';
import { type Fields, field } from '../../../schema/fields.js';
import type { ObjectType, Validation } from '../../../schema/object.js';
import { OPERATOR_LAYER } from '../../../schema/objects/layer.js';
import { boolean, oneOf, reference } from '../../../schema/scalars.js';
import { decodeValue, refusalOf } from '../../../schema/type.js';
import type { Contents } from '../../../store/connection.js';
import { excerpt } from '../../../text/suggest.js';
import { checkFields, partition } from '../../request.js';

export const ALL_LAYERS = '*';

export function layerOption(type: ObjectType, help = 'The layer to act on.'): Fields {
  const layer = field(reference('layer'), help, { default: OPERATOR_LAYER });
  // Layers are not in layers themselves, but scripts name one for every type alike.
  return { layer: type.name === 'layer' ? field(oneOf(OPERATOR_LAYER, ALL_LAYERS), 'Has no effect here.') : layer };
}

export function layerOf(type: ObjectType, options: Table): string {
  return type.name === 'layer' ? OPERATOR_LAYER : String(options.layer ?? OPERATOR_LAYER);
}

export function projectionOptions(fields: Fields): Fields {
  const names = listOf(oneOf(...Object.keys(fields)));
  return {
    fields: field(names, 'Returns only these fields.'),
    'exclude-fields': field(names, 'Returns all fields but these.'),
  };
}

/** Applies `fields` and `exclude-fields`. */
export function project(fields: Table, options: Table): Table {
  const { fields: wanted, 'exclude-fields': unwanted } = options;
  const kept = Array.isArray(wanted) ? partition(fields, wanted as string[]).named : fields;
  return Array.isArray(unwanted) ? partition(kept, unwanted as string[]).others : kept;
}

/** A key field that names an object of its own type completes to those that exist. */
export function keyDeclarations(type: ObjectType): Fields {
  return Object.fromEntries(
    type.keyFields.map((name) => {
      const declared = type.fields[name];
      const isOwnName = name === 'name' && type.keyFields.length === 1;
      return [name, isOwnName ? { ...declared, type: { ...declared.type, refersTo: type.name } } : declared];
    }),
  );
}

export function optional(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).map(([name, declared]) => [name, { ...declared, required: false }]));
}

export function writableFields(type: ObjectType): Fields {
  return Object.fromEntries(Object.entries(type.fields).filter(([, declared]) => !declared.readOnly));
}

/** Parts a request into the command's own options, checked, and the fields of the object, unchecked. */
export function splitRequest(request: Table, declared: Fields): { options: Table; given: Table } {
  const { named, others } = partition(partition(request, ['type']).others, Object.keys(declared));
  return { options: checkFields(declared, named), given: others };
}

export function validFields({ fields, issues }: Validation): Table {
  if (issues.length > 0) throw refusalOf(issues);
  return fields;
}

/** `encrypt` belongs to name-nodes in the original. */
export function refuseEncryption(type: ObjectType, request: Table): Table {
  if (type.name !== 'name-node' || request.encrypt === undefined) return request;
  const { encrypt, ...rest } = request;
  if (!decodeValue(boolean, encrypt)) return rest;
  throw new Refusal('not supported', 'names cannot be encrypted: the cipher of the original is unpublished');
}

export function notFound(contents: Contents, item: Item, layers: LayerStack): Refusal {
  const { type, layer, fields } = item;
  const holder = layers.names.find((other) => readItem(contents, { ...item, layer: other }) !== undefined);
  if (holder === undefined && type.keyFields.length === 1) {
    return new Refusal('not found', describeMissing(contents, { type: type.name, key: type.keyOf(fields) }));
  }
  const hint = holder === undefined ? '' : `; layer ${excerpt(holder)} has one`;
  const place = holder !== undefined && layer === OPERATOR_LAYER ? ' in the operator layer' : '';
  return new Refusal('not found', `there is no ${describeObject(type.name, fields, layer)}${place}${hint}`);
}
