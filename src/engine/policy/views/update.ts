import type { Stage } from '../../schema/stages.js';

export type BindingDefinition = readonly [policy: string, when: Stage, priority: number];

export interface PlanDefinition {
  readonly resolver: string;
  readonly timeZone?: string;
  readonly bindings: readonly BindingDefinition[];
}

/**
 * Changes to views, view-selectors and bindings in the form that query threads keep: numbers, where there may be one
 * for each subscriber. Only the main thread knows the objects by their keys. It can be sent to another thread.
 */
export interface ViewUpdate {
  /** The definition is JSON, or empty for a plan that no view uses any more. */
  readonly plans: readonly (readonly [id: number, definition: string])[];
  readonly serverBindings?: readonly BindingDefinition[];
  /** The views that changed, side by side with their names and plans. A view that is gone has an empty name. */
  readonly viewIds: Int32Array;
  readonly viewNames: readonly string[];
  readonly viewPlans: Int32Array;
  /** One route after another; see `ROUTE`. */
  readonly removedRoutes: Int32Array;
  readonly addedRoutes: Int32Array;
}
