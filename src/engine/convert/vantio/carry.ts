import type { Table, Value } from '../../base/value.js';
import type { ObjectType } from '../../schema/object.js';
import { checkValue, lenient } from '../../schema/type.js';
import type { SourceField } from './source.js';

export interface Rewrite {
  readonly to: string;
  readonly note: string;
  readonly restricts?: boolean;
  convert(value: Value): Value;
}

/** The field's canonical value, when `type` has a field of that name that means the same. */
export function carriedValue(field: SourceField, type: ObjectType): Value | undefined {
  const declared = field.open && Object.hasOwn(type.fields, field.name) ? type.fields[field.name] : undefined;
  if (declared?.readOnly) field.settle('obsolete', 'it is state that the daemon keeps, not configuration');
  if (declared === undefined || !field.open) return undefined;
  if (checkValue(declared.type, field.value).references.length === 0) return field.read(declared.type);
  field.settle('not-converted', 'it names an object that Vantio 5 does not have; set it once that object exists');
  return undefined;
}

export function carry(field: SourceField, type: ObjectType, into: Table, note = ''): void {
  const value = carriedValue(field, type);
  if (value === undefined) return;
  into[field.name] = value;
  field.settle('carried', type.fields[field.name].noEffect ?? note);
}

/** The canonical value of the field that takes this one's place. The caller stores it. */
export function rewrittenValue(field: SourceField, type: ObjectType, rewrite: Rewrite): Value | undefined {
  const value = field.read(lenient(type.fields[rewrite.to].type, rewrite.convert), rewrite.restricts);
  if (value !== undefined) field.settle('rewritten', rewrite.note);
  return value;
}
