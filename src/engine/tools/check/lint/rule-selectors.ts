import { finalAction } from '../../../config/checks/policy-reading.js';
import { policyObject } from '../../../schema/objects/policy.js';
import type { Inventory, LintFinding } from './inventory.js';

/** Without a selector a policy sees A and AAAA queries alone, so a blocked name would still give its HTTPS records. */
export function* rulesForAddressTypesOnly(inventory: Inventory): Generator<LintFinding> {
  for (const { subject, config } of inventory.all(policyObject)) {
    if (subject.fields.selector !== undefined || finalAction(inventory, config.action)?.kind !== 'apply-rules')
      continue;
    const message = 'has no selector, so its rules only apply to A and AAAA queries; selector => (and ()) matches all';
    yield { code: 'rules-skip-types', subject, message };
  }
}
