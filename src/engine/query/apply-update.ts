import type { ListRegistry } from '../lists/registry.js';
import type { RuntimeUpdate } from './shared-state.js';

interface Part {
  apply(update: RuntimeUpdate): void;
}

/** The parts of the runtime that one thread has. */
export interface RuntimeParts {
  readonly lists: ListRegistry;
  readonly recursor?: Part;
  readonly sources?: Part;
  readonly engine?: Part;
}

/** Gives a change to each part, in the order that they depend on each other: each uses the ones before it. */
export function applyUpdate({ lists, recursor, sources, engine }: RuntimeParts, update: RuntimeUpdate): void {
  lists.apply(update.lists);
  recursor?.apply(update);
  sources?.apply(update);
  engine?.apply(update);
}
