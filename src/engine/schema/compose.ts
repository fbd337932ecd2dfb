import { isTable, type Table, type Value } from '../base/value.js';
import type { ObjectType } from './object.js';

const EDIT_FIELDS = ['pre-edits', 'post-edits'];

export interface Composition {
  readonly fields: Table;
  /** The layer that gave each field. */
  readonly origins: Table;
}

/** The fields that one layer gives an object. */
export interface LayerFields {
  readonly layer: string;
  readonly fields: Table;
}

function applyEdits(
  start: Composition | undefined,
  edits: Value | undefined,
  { keyFields }: ObjectType<unknown>,
): Composition | undefined {
  if (start === undefined || !Array.isArray(edits)) return start;
  for (const edit of edits) {
    const [operation, names] = Array.isArray(edit) ? edit : [edit];
    if (operation === 'hide') return undefined;
    const chosen = Array.isArray(names) && names.length > 0 ? names : Object.keys(start.fields);
    for (const name of chosen) {
      if (isTable(name) || Array.isArray(name) || keyFields.includes(name)) continue;
      delete start.fields[name];
      delete start.origins[name];
    }
  }
  return start;
}

export function hasLayerEdits(fields: Table): boolean {
  return fields['pre-edits'] !== undefined || fields['post-edits'] !== undefined;
}

/** What layers, weakest first, make of one object. Nothing if none has it, or one hides it. */
export function composeFields(type: ObjectType<unknown>, versions: readonly LayerFields[]): Composition | undefined {
  let result: Composition | undefined;
  for (const { layer, fields } of versions) {
    result = applyEdits(result, fields['pre-edits'], type) ?? { fields: {}, origins: {} };
    for (const name of Object.keys(fields)) {
      if (EDIT_FIELDS.includes(name)) continue;
      result.fields[name] = fields[name];
      result.origins[name] = layer;
    }
    result = applyEdits(result, fields['post-edits'], type);
  }
  // A singleton always exists, so hiding it only takes it back to its defaults.
  return result ?? (type.singleton ? { fields: {}, origins: {} } : undefined);
}
