import type { Table } from '../../../base/value.js';
import { Named } from '../../../policy/slots.js';
import type { ObjectType } from '../../../schema/object.js';
import { bindingObject, policyObject } from '../../../schema/objects/policy.js';
import type { ObjectName } from '../../../store/objects.js';
import type { Inventory, LintFinding } from './inventory.js';
import { policiesByStage } from './stages.js';

/** The types whose objects do nothing until another object names them. Policies have a rule of their own. */
const PASSIVE_TYPES = new Set([
  ...['action', 'selector', 'ratelimiter', 'dns64', 'resolver', 'view', 'tls-certificate', 'name-group'],
  ...['name-list', 'address-list', 'rule-list', 'device-list', 'auth-server-list'],
]);

export function* unboundPolicies(inventory: Inventory): Generator<LintFinding> {
  const running = [...policiesByStage(inventory).values()];
  for (const { subject, config } of inventory.all(policyObject)) {
    if (running.some((names) => names.has(config.name))) continue;
    yield { code: 'unbound-policy', subject, message: 'never runs: no binding names it, nor a bound parent' };
  }
}

/** Finding references means validating. Views and their selectors come by the hundred thousand, and name just one object. */
function referencesOf(type: ObjectType, fields: Table): readonly ObjectName[] {
  const only = type.name === 'view' ? 'resolver' : type.name === 'view-selector' ? 'view' : undefined;
  return only === undefined ? type.references(fields) : [{ type: only, key: String(fields[only]) }];
}

export function* unusedObjects(inventory: Inventory): Generator<LintFinding> {
  const used = new Named(() => new Set<string>());
  for (const { type, fields, references } of inventory.objects) {
    // A binding refers to its view, but only a view-selector sends queries to a view.
    if (type === bindingObject) continue;
    for (const reference of references ?? referencesOf(type, fields)) used.get(reference.type).add(reference.key);
  }
  for (const subject of inventory.objects) {
    const { type, fields } = subject;
    if (!PASSIVE_TYPES.has(type.name) || used.get(type.name).has(type.keyOf(fields))) continue;
    const message = subject.type.name === 'view' ? 'is unused: no view-selector leads to it' : 'is unused';
    yield { code: 'unused', subject, message };
  }
}
