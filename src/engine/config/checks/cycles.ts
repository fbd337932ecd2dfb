import type { ObjectName } from '../../store/objects.js';
import { idOf } from '../kinds.js';

interface Visit {
  readonly name: ObjectName;
  readonly remaining: ObjectName[];
}

/**
 * Yields the loops that can be reached from `starts`, each as the objects along it. It keeps its own stack, because a
 * chain of references may be longer than the call stack is deep.
 */
export function* findCycles(
  starts: Iterable<ObjectName>,
  targetsOf: (name: ObjectName) => ObjectName[],
): Generator<ObjectName[]> {
  const seen = new Set<string>();
  const depthOnTrail = new Map<string, number>();
  const trail: Visit[] = [];
  const enter = (name: ObjectName): void => {
    seen.add(idOf(name));
    depthOnTrail.set(idOf(name), trail.length);
    trail.push({ name, remaining: targetsOf(name) });
  };
  for (const start of starts) {
    if (!seen.has(idOf(start))) enter(start);
    while (trail.length > 0) {
      const { name, remaining } = trail[trail.length - 1];
      const next = remaining.pop();
      if (next === undefined) {
        depthOnTrail.delete(idOf(name));
        trail.pop();
        continue;
      }
      const depth = depthOnTrail.get(idOf(next));
      if (depth !== undefined) yield trail.slice(depth).map((visit) => visit.name);
      else if (!seen.has(idOf(next))) enter(next);
    }
  }
}
