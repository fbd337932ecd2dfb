import { Refusal } from '../../../base/errors.js';
import type { Table } from '../../../base/value.js';
import { type Item, readItem } from '../../../config/access.js';
import { describeObject } from '../../../config/kinds.js';
import type { LayerStack } from '../../../config/layers.js';
import { describeMissing } from '../../../config/problems.js';
import { listOf } from '../../../schema/containers.js';
import { type Field, type Fields, field } from '../../../schema/fields.js';
import type { ObjectType, Validation } from '../../../schema/object.js';
import { OPERATOR_LAYER } from '../../../schema/objects/layer.js';
import { boolean, oneOf, reference } from '../../../schema/scalars.js';
import { decodeValue, refusalOf } from '../../../schema/type.js';
import type { Contents } from '../../../store/connection.js';
import { excerpt } from '../../../text/suggest.js';
import { partition } from '../../request.js';

export const ALL_LAYERS = '*';

export function layerOption(type: ObjectType, help = 'The layer to act on.'): { layer: Field<string | undefined> } {
  const layer = field(reference('layer'), help, { default: OPERATOR_LAYER });
  // Layers are not in layers themselves, but scripts name one for every type alike.
  return { layer: type.name === 'layer' ? field(oneOf(OPERATOR_LAYER, ALL_LAYERS), 'Has no effect here.') : layer };
}

export function layerOf(type: ObjectType, layer: string = OPERATOR_LAYER): string {
  return type.name === 'layer' ? OPERATOR_LAYER : layer;
}

/** The arguments that choose which fields a response has. */
export interface Projection {
  readonly fields: readonly string[] | undefined;
  readonly 'exclude-fields': readonly string[] | undefined;
}

export function projectionOptions(fields: Fields): Record<keyof Projection, Field<readonly string[] | undefined>> {
  const names = listOf(oneOf(...Object.keys(fields)));
  return {
    fields: field(names, 'Returns only these fields.'),
    'exclude-fields': field(names, 'Returns all fields but these.'),
  };
}

/** Applies `fields` and `exclude-fields`. */
export function project(fields: Table, { fields: wanted, 'exclude-fields': unwanted }: Projection): Table {
  const kept = wanted === undefined ? fields : partition(fields, wanted).named;
  return unwanted === undefined ? kept : partition(kept, unwanted).others;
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

/** The help of a method, with the right article before the name of the type. */
export function withArticles(help: string): string {
  return help.replace(/\ba (?=[aeiou])/, 'an ');
}

export function validFields({ fields, issues }: Validation): Table {
  if (issues.length > 0) throw refusalOf(issues);
  return fields;
}

/** The original product can encrypt name-nodes. This one accepts only `encrypt=false`. */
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
