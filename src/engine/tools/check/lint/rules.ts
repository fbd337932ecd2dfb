import { nobodyServed, openResolver } from './exposure.js';
import { idleFields, idleObjects } from './fields.js';
import type { Inventory, LintFinding } from './inventory.js';
import { tiedBindings, tiedLayers } from './priorities.js';
import { resolutionFaults } from './resolution.js';
import { rewriteLoops } from './rewrite-loops.js';
import { rulesForAddressTypesOnly } from './rule-selectors.js';
import { misplacedAtStage } from './stages.js';
import { unboundPolicies, unusedObjects } from './unused.js';

/** The most serious rules come first. */
const RULES: readonly ((inventory: Inventory) => Iterable<LintFinding>)[] = [
  openResolver,
  nobodyServed,
  rewriteLoops,
  resolutionFaults,
  misplacedAtStage,
  rulesForAddressTypesOnly,
  unboundPolicies,
  tiedBindings,
  tiedLayers,
  idleFields,
  idleObjects,
  unusedObjects,
];

export function lint(inventory: Inventory): LintFinding[] {
  return RULES.flatMap((rule) => [...rule(inventory)]);
}
