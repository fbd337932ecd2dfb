import type { Variant } from './variants.js';

export const STAGES = ['prequery', 'postquery', 'presend'] as const;
export type Stage = (typeof STAGES)[number];

/** A selector or action. At any other stage the selector does not match, and the action does nothing. */
export interface StagedVariant extends Variant {
  readonly stages: readonly Stage[];
}
