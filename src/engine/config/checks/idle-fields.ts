import { MAX_PROBLEMS } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import type { ObjectType } from '../../schema/object.js';
import { objectType } from '../../schema/registry.js';
import type { Draft } from '../draft.js';

/** A warning for each setting without effect that `after` brings in. Those that were there before are not repeated. */
export function newIdleFields(type: ObjectType, before: Table | undefined, after: Table): string[] {
  const found = type.warnings(after);
  const known = found.length === 0 || before === undefined ? [] : type.warnings(before).map(({ message }) => message);
  return found
    .filter(({ message }) => !known.includes(message))
    .map(({ message }) => `${type.describe(after)}: ${message}`);
}

export function warnOfIdleFields(draft: Draft): string[] {
  const warnings: string[] = [];
  for (const { type, before, after } of draft.touched.values()) {
    if (after !== undefined && warnings.length < MAX_PROBLEMS)
      warnings.push(...newIdleFields(objectType(type), before, after));
  }
  return warnings;
}
