import { ACTIONS } from '../../engine/schema/actions.js';
import { SELECTORS } from '../../engine/schema/selectors.js';
import type { StagedVariant } from '../../engine/schema/stages.js';
import { variantSyntax } from '../../engine/schema/variants.js';

const TOPICS = new Map<string, Readonly<Record<string, StagedVariant>>>([
  ['selectors', SELECTORS],
  ['actions', ACTIONS],
]);

/** The syntax and help of all selectors, of all actions, or of those with the name `topic`. */
export function policyHelp(topic: string): { syntax: string; help: string }[] {
  const variants = [...TOPICS].flatMap(([name, declared]) =>
    Object.entries(declared).filter(([kind]) => topic === name || topic === kind),
  );
  return variants.map(([kind, variant]) => ({
    syntax: variantSyntax(kind, variant),
    help: `${variant.help} Works at ${variant.stages.join(', ')}.`,
  }));
}
