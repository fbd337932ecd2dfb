import type { Action } from '../../schema/actions.js';
import type { ObjectType } from '../../schema/object.js';
import { actionObject, selectorObject } from '../../schema/objects/policy.js';
import type { Selector } from '../../schema/selectors.js';

/** Finds the active objects of a valid configuration. */
export interface ObjectFinder {
  get<Config>(type: ObjectType<Config>, key: string): Config;
}

/** Every kind of test in a selector and in those that it names. */
export function testsIn(objects: ObjectFinder, root: Selector): Set<Selector['kind']> {
  const kinds = new Set<Selector['kind']>();
  const followed = new Set<string>();
  const pending = [root];
  for (const selector of pending) {
    kinds.add(selector.kind);
    if (selector.kind === 'and' || selector.kind === 'or') for (const part of selector.selectors) pending.push(part);
    if (selector.kind === 'not') pending.push(selector.selector);
    if (selector.kind === 'named-selector' && !followed.has(selector.name)) {
      followed.add(selector.name);
      pending.push(objects.get(selectorObject, selector.name).selector);
    }
  }
  return kinds;
}

/** Resolves `named-action` references. Valid configurations have no cycles. */
export function finalAction(objects: ObjectFinder, first: Action | undefined): Action | undefined {
  let action = first;
  while (action?.kind === 'named-action') action = objects.get(actionObject, action.name).action;
  return action;
}
