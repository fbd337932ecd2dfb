import { finalAction, testsIn } from '../../../config/checks/policy-reading.js';
import { Named } from '../../../policy/slots.js';
import { policyObject, ratelimiterObject } from '../../../schema/objects/policy.js';
import { objectType } from '../../../schema/registry.js';
import type { DumpedObject } from '../../dumped.js';
import type { Inventory, LintFinding } from './inventory.js';

export function* idleFieldsOf(subject: DumpedObject): Generator<LintFinding> {
  for (const warning of subject.type.warnings(subject.fields)) yield { code: 'no-effect', subject, ...warning };
  for (const [field, value] of Object.entries(subject.fields)) {
    const declared = subject.type.fields[field];
    if (declared.clamp !== undefined && declared.decode(value) !== declared.type.decode(value)) {
      const [minimum, maximum] = declared.clamp;
      const bound = Number(declared.decode(value)) > Number(declared.type.decode(value)) ? minimum : maximum;
      const message = `${field} is outside ${minimum} to ${maximum}, so ${bound} is used`;
      yield { code: 'clamped', subject, field, message };
    }
  }
}

export function* idleFields(inventory: Inventory): Generator<LintFinding> {
  const clamps = new Named((type) => Object.values(objectType(type).fields).some(({ clamp }) => clamp !== undefined));
  for (const subject of inventory.objects) {
    const { type, fields } = subject;
    if (clamps.get(type.name) || type.warnings(fields).length > 0) yield* idleFieldsOf(subject);
  }
}

export function* idleObjects(inventory: Inventory): Generator<LintFinding> {
  for (const { subject, config } of inventory.all(ratelimiterObject)) {
    if (!config.qps && !config.bps) yield { code: 'no-effect', subject, message: 'sets neither qps nor bps' };
  }
  for (const { subject, config } of inventory.all(policyObject)) {
    if (finalAction(inventory, config.action) !== undefined || config.children.length > 0) continue;
    // A ratelimiter counts and reports whether or not anything follows.
    if (testsIn(inventory, config.selector).has('ratelimiter')) continue;
    yield { code: 'no-effect', subject, message: 'has neither an action nor children' };
  }
}
