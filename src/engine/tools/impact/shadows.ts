import type { Explorer } from './explorer.js';
import type { ViewPair } from './samples/view-pairs.js';

/**
 * The policies of one side that match some query but never get to see it, each with the policies that decide first.
 * Each query is run twice: as it is, and with all actions left out. Nothing is claimed unless every query was covered.
 */
export function findShadowed(explorer: Explorer, side: number): Map<string, string[]> {
  const acted = new Set<string>();
  const shadowed = new Map<string, Set<string>>();
  const waiting = new Map<ViewPair, string[]>();
  const coverage = explorer.explore({
    runs: [{ side }, { side, passive: true }],
    wants(pair) {
      let policies = waiting.get(pair);
      if (policies === undefined) {
        policies = [...pair.inputs[side].objects.values()]
          .filter(({ type }) => type === 'policy')
          .map(({ key }) => key);
        // A view's only policy is never shadowed.
        if (policies.length === 1) acted.add(policies[0]);
        waiting.set(pair, policies);
      }
      while (policies.length > 0 && acted.has(policies[policies.length - 1])) policies.pop();
      return policies.length > 0;
    },
    visit({ policies: [real, passive] }) {
      for (const policy of real) acted.add(policy);
      const last = real.at(-1);
      for (const policy of passive)
        if (last !== undefined && !acted.has(policy))
          shadowed.set(policy, (shadowed.get(policy) ?? new Set()).add(last));
      return false;
    },
  });
  const isComplete =
    coverage.hasClients &&
    coverage.unfinished.length + coverage.withoutConditions.length === 0 &&
    coverage.spaces.every(({ patterns }) => patterns.length === 0);
  const found = isComplete ? [...shadowed].filter(([policy]) => !acted.has(policy)) : [];
  return new Map(found.map(([policy, first]) => [policy, [...first].sort()]));
}
