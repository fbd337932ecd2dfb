import type { StepProblem } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { describeUnknownType, findObjectType } from '../schema/registry.js';
import { describeIssue, type Issue } from '../schema/type.js';
import type { Item } from './access.js';
import { describeObject } from './kinds.js';

/** An object as a dump has it. */
export function toDumpTable({ type, layer, fields }: Item): Table {
  return layer === OPERATOR_LAYER ? { object: type.name, ...fields } : { object: type.name, layer, ...fields };
}

export type DumpTableReading =
  | { readonly kind: 'valid'; readonly item: Item }
  /** `item` is there when at least its key could be read. */
  | { readonly kind: 'invalid'; readonly problems: readonly StepProblem[]; readonly item?: Item };

function invalid(message: string, ...path: string[]): DumpTableReading {
  return { kind: 'invalid', problems: [{ path, message }] };
}

/** Checks all that can be checked of a table without a database. With `keyOnly`, other fields are ignored. */
export function readDumpTable(table: Table, { keyOnly = false } = {}): DumpTableReading {
  const { object, layer = OPERATOR_LAYER, ...given } = table;
  if (object === undefined) return invalid("missing the field 'object', which gives the type");
  if (typeof object !== 'string') return invalid('object: expected the name of a type', 'object');
  const type = findObjectType(object);
  if (type === undefined) return invalid(describeUnknownType(object), 'object');
  if (typeof layer !== 'string') return invalid('layer: expected the name of a layer', 'layer');
  if (type.name === 'layer' && layer !== OPERATOR_LAYER) return invalid('a layer is not itself in a layer', 'layer');
  const { fields, issues, references } = keyOnly
    ? type.validateKey(given)
    : type.validate(given, { partial: true, ignoreReadOnly: true });
  if (issues.length === 0) return { kind: 'valid', item: { type, layer, fields, references } };
  const key = type.validateKey(given);
  const subject = describeObject(type.name, key.fields, layer);
  const problems = issues.map((issue: Issue) => ({ ...issue, message: `${subject}: ${describeIssue(issue)}` }));
  return { kind: 'invalid', problems, item: key.issues.length === 0 ? { type, layer, fields } : undefined };
}
