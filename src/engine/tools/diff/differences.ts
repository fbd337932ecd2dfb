import { isDeepStrictEqual } from 'node:util';
import type { Table, Value } from '../../base/value.js';
import { keyFieldsOf } from '../../config/kinds.js';
import type { DumpedObject } from '../dumped.js';

/** Secrets are masked in both values, which are therefore equal when only a secret changed. */
export interface FieldDifference {
  readonly name: string;
  readonly before?: Value;
  readonly after?: Value;
}

export interface ObjectDifference {
  readonly action: 'added' | 'deleted' | 'changed';
  readonly object: string;
  readonly layer: string;
  readonly key: Table;
  readonly fields: readonly FieldDifference[];
}

/** How two versions of one object differ, if they do. Either may be absent. */
export function differenceOf(
  before: DumpedObject | undefined,
  after: DumpedObject | undefined,
): [ObjectDifference] | [] {
  const either = after ?? before;
  if (either === undefined || isDeepStrictEqual(before?.fields, after?.fields)) return [];
  const { type, layer } = either;
  const [shownBefore, shownAfter] = [before, after].map((side) => type.redact(side?.fields ?? {}));
  const fields = Object.keys(type.fields)
    .filter((name) => !type.keyFields.includes(name) && !isDeepStrictEqual(before?.fields[name], after?.fields[name]))
    .map((name) => ({ name, before: shownBefore[name], after: shownAfter[name] }));
  const action = before === undefined ? 'added' : after === undefined ? 'deleted' : 'changed';
  return [{ action, object: type.name, layer, key: keyFieldsOf(type, either.fields), fields }];
}
