import { MAX_PROBLEMS } from '../base/errors.js';
import { objectType } from '../schema/registry.js';
import type { Draft } from './draft.js';

/** A warning for each setting without effect that a draft brings in. Those that were there before are not repeated. */
export function warnOfIdleFields(draft: Draft): string[] {
  const warnings: string[] = [];
  for (const { type: name, before, after } of draft.touched.values()) {
    if (after === undefined || warnings.length >= MAX_PROBLEMS) continue;
    const type = objectType(name);
    const found = type.warnings(after);
    const known = found.length === 0 || before === undefined ? [] : type.warnings(before).map(({ message }) => message);
    for (const { message } of found) if (!known.includes(message)) warnings.push(`${type.describe(after)}: ${message}`);
  }
  return warnings;
}
