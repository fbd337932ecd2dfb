import { TOO_MANY_LISTS } from '../lists/names/directory.js';
import type { NameList } from '../lists/registry.js';
import type { Query } from '../request/query.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledSelector, NO_SHORTCUT, type Policy, type Shortcuts } from './policy.js';

/** Fewer list policies than this are quick enough one by one. */
const MANY_POLICIES = 12;
/** Passing over fewer policies than this does not pay for the search. */
const SHORTEST_RUN = 3;
/** A selector that goes through more named selectors and groups than this is always run. */
const MAX_SLOTS = 16;

/**
 * A selector's lists, and the visits that it makes to find that none of them has the name. A visit is a step into a child
 * policy, a named selector or a group. Each query may make only so many.
 */
interface Guard {
  readonly lists: NameList[];
  visits: number;
}

/** False if the selector may match, or have an effect, although none of its lists has the name. */
function collectGuard({ needs }: CompiledSelector, guard: Guard): boolean {
  if (needs === undefined) return false;
  if ('anyOf' in needs) return needs.anyOf.every((operand) => collectGuard(operand, guard));
  if ('slot' in needs) return ++guard.visits <= MAX_SLOTS && collectGuard(needs.slot.current, guard);
  guard.lists.push(needs.list);
  return true;
}

/** The first of some rising numbers that is at least `least`, or else `otherwise`. */
function firstFrom(numbers: readonly number[], least: number, otherwise: number): number {
  let low = 0;
  for (let high = numbers.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (numbers[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low < numbers.length ? numbers[low] : otherwise;
}

interface Tables {
  /** For each position, the first from there on whose policy must always be run. */
  readonly runEnds: Int32Array;
  /** For each position, the visits that the policies before it make when they do not match. */
  readonly visitsBefore: Int32Array;
  /** By a list's number in the directory, the positions of the policies that need it. */
  readonly positions: Map<number, number[]>;
}

/**
 * Of many policies in a row that each need the name to be on a name-list, finds with one search the first that may
 * match. The others would have done nothing but count visits, which are counted here.
 */
class ListShortcuts implements Shortcuts {
  private tables: Tables | undefined = undefined;
  private version = -1;
  private generation = -1;

  constructor(
    private readonly policies: readonly Policy[],
    private readonly objects: PolicyObjects,
    private readonly visitsEach: number,
  ) {}

  next(query: Query, from: number): number {
    const { directory } = this.objects.lists;
    if (this.version !== this.objects.version || this.generation !== directory.generation) this.prepare();
    const { tables } = this;
    if (tables === undefined) return NO_SHORTCUT;
    let next = tables.runEnds[from];
    if (next - from < SHORTEST_RUN) return from;
    const count = directory.find(query.step.name);
    if (count === TOO_MANY_LISTS) return NO_SHORTCUT;
    for (let index = 0; index < count; index++) {
      const positions = tables.positions.get(directory.found[index]);
      if (positions !== undefined) next = Math.min(next, firstFrom(positions, from, next));
    }
    return query.passOver(tables.visitsBefore[next] - tables.visitsBefore[from], MAX_SLOTS + 1) ? next : NO_SHORTCUT;
  }

  private prepare(): void {
    const { lists, version } = this.objects;
    const guards = this.policies.map(({ selector }) => {
      const guard: Guard = { lists: [], visits: 0 };
      return collectGuard(selector, guard) ? guard : undefined;
    });
    this.tables = guards.filter(Boolean).length >= MANY_POLICIES ? this.tablesOf(guards) : undefined;
    this.version = version;
    this.generation = lists.directory.generation;
  }

  private tablesOf(guards: readonly (Guard | undefined)[]): Tables {
    const { directory } = this.objects.lists;
    const runEnds = new Int32Array(guards.length + 1).fill(guards.length);
    const visitsBefore = new Int32Array(guards.length + 1);
    const positions = new Map<number, number[]>();
    for (const [position, guard] of guards.entries()) {
      visitsBefore[position + 1] = visitsBefore[position] + this.visitsEach + (guard?.visits ?? 0);
      if (guard === undefined) runEnds[position] = position;
      for (const list of guard?.lists ?? []) {
        const number = directory.admit(list);
        if (number === undefined) runEnds[position] = position;
        else if (positions.has(number)) positions.get(number)?.push(position);
        else positions.set(number, [position]);
      }
    }
    for (let at = guards.length - 1; at >= 0; at--) runEnds[at] = Math.min(runEnds[at], runEnds[at + 1]);
    return { runEnds, visitsBefore, positions };
  }
}

/** Undefined for a few policies. Running a child counts as a visit, and running a bound policy does not. */
export function shortcutsThrough(
  policies: readonly Policy[],
  how: 'bound' | 'children',
  objects: PolicyObjects,
): Shortcuts | undefined {
  return policies.length < MANY_POLICIES ? undefined : new ListShortcuts(policies, objects, how === 'children' ? 1 : 0);
}
