import type { ServiceClass } from '../daemon/service.js';
import type { Command } from '../engine/control/command.js';
import type { ObjectType } from '../engine/schema/object.js';

/** A count that a command or a service raises with `table.count`. `server.statistics` and the metrics show it. */
export interface FeatureCounter {
  readonly name: string;
  readonly help: string;
}

/**
 * All that a feature adds to the product. The schema reads these declarations on every thread, so a `feature.ts` and its
 * `objects.ts` import nothing above `engine/schema`, and the commands and the service are loaded on demand.
 */
export interface Feature {
  /** Each gets the usual methods, a place in dumps and the reference, and the event `TYPE.changed`. */
  readonly objects?: readonly ObjectType[];
  /** The names of the other events that it raises. */
  readonly events?: readonly string[];
  readonly counters?: readonly FeatureCounter[];
  /** A daemon and an offline tool both serve them. */
  commands?(): Promise<{ readonly default: readonly Command[] }>;
  /** What runs on the daemon's main thread. It must cost next to nothing until it is configured. */
  service?(): Promise<{ readonly default: ServiceClass }>;
}
