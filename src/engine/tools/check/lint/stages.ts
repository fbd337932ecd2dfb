import { finalAction, testsIn } from '../../../config/checks/policy-reading.js';
import { ACTIONS } from '../../../schema/actions.js';
import { bindingObject, policyObject } from '../../../schema/objects/policy.js';
import { SELECTORS } from '../../../schema/selectors.js';
import type { Stage, StagedVariant } from '../../../schema/stages.js';
import type { Inventory, LintFinding } from './inventory.js';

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
