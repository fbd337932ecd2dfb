import { ACTIONS, type Action } from '../../../schema/actions.js';
import { actionObject, bindingObject, policyObject, selectorObject } from '../../../schema/objects/policy.js';
import { SELECTORS, type Selector } from '../../../schema/selectors.js';
import type { Stage, StagedVariant } from '../../../schema/stages.js';
import type { Inventory, LintFinding } from './inventory.js';

/** Every kind of test in a selector and in those that it names. */
export function testsIn(inventory: Inventory, root: Selector): Set<Selector['kind']> {
  const kinds = new Set<Selector['kind']>();
  const followed = new Set<string>();
  const pending = [root];
  for (const selector of pending) {
    kinds.add(selector.kind);
    if (selector.kind === 'and' || selector.kind === 'or') for (const part of selector.selectors) pending.push(part);
    if (selector.kind === 'not') pending.push(selector.selector);
    if (selector.kind === 'named-selector' && !followed.has(selector.name)) {
      followed.add(selector.name);
      pending.push(inventory.get(selectorObject, selector.name).selector);
    }
  }
  return kinds;
}

/** Resolves `named-action` references. Valid configurations have no cycles. */
export function finalAction(inventory: Inventory, first: Action | undefined): Action | undefined {
  let action = first;
  while (action?.kind === 'named-action') action = inventory.get(actionObject, action.name).action;
  return action;
}

/** The policies that run at each stage: those that are bound there, and their descendants. */
export function policiesByStage(inventory: Inventory): Map<Stage, Set<string>> {
  const stages = new Map<Stage, Set<string>>();
  for (const { config } of inventory.all(bindingObject)) {
    stages.set(config.when, (stages.get(config.when) ?? new Set<string>()).add(config.policy));
  }
  for (const names of stages.values()) {
    for (const name of names) for (const child of inventory.get(policyObject, name).children) names.add(child);
  }
  return stages;
}

export function* misplacedAtStage(inventory: Inventory): Generator<LintFinding> {
  for (const [stage, names] of policiesByStage(inventory)) {
    const misfit = ({ stages }: StagedVariant): string | undefined =>
      stages.includes(stage) ? undefined : `at ${stage}, where it is bound; it works at ${stages.join(' or ')}`;
    for (const name of names) {
      const subject = inventory.find(policyObject.name, name);
      if (subject === undefined) continue;
      const policy = policyObject.decode(subject.fields);
      for (const kind of testsIn(inventory, policy.selector)) {
        const where = misfit(SELECTORS[kind]);
        const message = `the selector '${kind}' never matches ${where}`;
        if (where !== undefined) yield { code: 'wrong-stage', subject, field: 'selector', message };
      }
      const kind = finalAction(inventory, policy.action)?.kind;
      const where = kind && misfit(ACTIONS[kind]);
      const message = `the action '${kind}' has no effect ${where}`;
      if (where !== undefined) yield { code: 'wrong-stage', subject, field: 'action', message };
    }
  }
}
