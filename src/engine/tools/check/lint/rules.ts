import { nobodyServed, openResolver } from './exposure.js';
import { idleFields, idleObjects } from './fields.js';
import type { Finding, Inventory } from './inventory.js';
import { tiedBindings, tiedLayers } from './priorities.js';
import { misplacedAtStage } from './stages.js';
import { unboundPolicies, unusedObjects } from './unused.js';

/** The gravest first. */
const RULES: readonly ((inventory: Inventory) => Iterable<Finding>)[] = [
  openResolver,
  nobodyServed,
  misplacedAtStage,
  unboundPolicies,
  tiedBindings,
  tiedLayers,
  idleFields,
  idleObjects,
  unusedObjects,
];

export function lint(inventory: Inventory): Finding[] {
  return RULES.flatMap((rule) => [...rule(inventory)]);
}
