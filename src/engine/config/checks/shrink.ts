import { Refusal } from '../../base/errors.js';
import { type Draft, listAddress } from '../draft.js';
import type { Effects } from '../effects.js';
import { describeObject } from '../kinds.js';

export const LIST_SHRINKS = 'list shrinks too much';
const WARNING_PERCENT = 50;

/** Rounded up, so that a share just over a limit never reads as the limit itself. */
export function describeShare(part: number, whole: number): string {
  return `${part} of its ${whole} entries (${Math.ceil((100 * part) / whole)}%)`;
}

/**
 * Refuses a draft that replaces a list and removes more of it than its `max-shrink`. Returns a warning for each list
 * without that field that loses over half. A list that is itself deleted is not checked.
 */
export function checkShrinking(draft: Draft, effects: Effects): string[] {
  const warnings: string[] = [];
  for (const [id, list] of draft.editedLists) {
    const address = listAddress(list);
    if (!draft.replacedLists.has(id) || list.deleted === 0) continue;
    const own = draft.get(address);
    const isDeleted = own === undefined && draft.touched.has(id);
    if (isDeleted || effects.layers.get(list.layer) === undefined) continue;
    const limit = effects.active(address)?.['max-shrink'] ?? own?.['max-shrink'];
    const before = draft.contents.lists.count(list) - list.added + list.deleted;
    if (100 * list.deleted <= Number(limit ?? WARNING_PERCENT) * before) continue;
    const subject = describeObject(list.type, { name: list.name }, list.layer);
    const share = describeShare(list.deleted, before);
    if (limit === undefined)
      warnings.push(`${subject} loses ${share}; max-shrink on the list would refuse such a change`);
    else {
      const advice = 'nothing was changed (--force, or force=true, accepts it)';
      throw new Refusal(LIST_SHRINKS, `${subject} would lose ${share}, and its max-shrink is ${limit}; ${advice}`);
    }
  }
  return warnings;
}
