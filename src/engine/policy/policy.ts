import type { Table } from '../base/value.js';
import type { NameList } from '../lists/registry.js';
import type { Query } from '../request/query.js';
import type { ExtendedErrorSetting } from '../schema/extended-error.js';
import type { Stage } from '../schema/stages.js';
import type { ObjectSlot } from './slots.js';

/** `halt`: the selector set `query.ending`, for example because it must wait for an upstream lookup. */
export const Match = { no: 0, yes: 1, halt: 2 } as const;
export type Match = (typeof Match)[keyof typeof Match];

/** What follows an action: the `next` policy, or the end of the stage, with or without having `decided` the response. */
export const Flow = { next: 0, stop: 1, decided: 2 } as const;
export type Flow = (typeof Flow)[keyof typeof Flow];

export interface CompiledSelector {
  (query: Query): Match;
  /**
   * Present if the selector has no effect and does not match unless the current name, or an ancestor of it, is on this
   * list, or on one that these other selectors need.
   */
  readonly needs?:
    | { readonly list: NameList }
    | { readonly anyOf: readonly CompiledSelector[] }
    | { readonly slot: ObjectSlot<CompiledSelector> };
}

export function needing(needs: CompiledSelector['needs'], selector: (query: Query) => Match): CompiledSelector {
  return Object.assign(selector, { needs });
}

export interface CompiledAction {
  (query: Query, policy: string): Flow;
  /** For a `named-action`, the action object that it runs. */
  readonly target?: ObjectSlot<CompiledAction>;
}

export const NEVER: CompiledSelector = () => Match.no;
export const NOTHING: CompiledAction = () => Flow.next;
export const STOP: CompiledAction = () => Flow.stop;

export function matchIf(condition: boolean): Match {
  return condition ? Match.yes : Match.no;
}

/** From `Shortcuts.next`: run each of the remaining policies. */
export const NO_SHORTCUT = -1;

/** Passes over policies, in a long row of them, that cannot match. */
export interface Shortcuts {
  /** The position of the next policy to run, at `from` or later. It is the length of the row if there is none. */
  next(query: Query, from: number): number;
}

/** A policy keeps its identity when it changes, so its bindings and parents need no new compilation. */
export interface Policy {
  readonly name: string;
  selector: CompiledSelector;
  action: CompiledAction;
  children: readonly Policy[];
  childShortcuts: Shortcuts | undefined;
  extendedError: ExtendedErrorSetting | undefined;
}

/** Bindings form a linked list. With a view for each subscriber, an array would cost one more CPU cache miss. */
export interface Binding {
  readonly policy: Policy;
  readonly priority: number;
  readonly onServer: boolean;
  readonly next: Binding | undefined;
  /** Only on the first of many bindings. */
  readonly row?: BindingRow;
}

interface BindingRow {
  readonly bindings: readonly Binding[];
  readonly shortcuts: Shortcuts;
}

function describeBinding({ priority, onServer }: Binding, query: Query): Table {
  return { when: query.stage, priority: String(priority), ...(onServer ? { server: '1' } : { view: query.viewName }) };
}

function explain(query: Query, policy: Policy, origin: Binding | Policy, match: Match): void {
  if (query.explanation?.brief) return;
  const place = 'priority' in origin ? describeBinding(origin, query) : { parent: origin.name };
  query.explanation?.policies.push({ policy: policy.name, ...place, match: String(match === Match.yes) });
  query.explanation?.notePolicy(
    query.step.name,
    query.stage,
    policy.name,
    match === Match.yes,
    'priority' in origin ? undefined : origin.name,
  );
}

/** An explanation lists the policies that did not match too, so it takes no shortcuts. */
function runChildren(query: Query, parent: Policy): Flow {
  let flow: Flow = Flow.next;
  let shortcuts = query.explanation === undefined ? parent.childShortcuts : undefined;
  for (let index = 0; index < parent.children.length && flow === Flow.next; index++) {
    const next = shortcuts === undefined ? NO_SHORTCUT : shortcuts.next(query, index);
    if (next === parent.children.length) break;
    if (next === NO_SHORTCUT) shortcuts = undefined;
    else index = next;
    if (!query.enter()) return Flow.stop;
    flow = runPolicy(query, parent.children[index], parent);
    query.leave();
  }
  return flow;
}

function runPolicy(query: Query, policy: Policy, origin: Binding | Policy): Flow {
  const match = policy.selector(query);
  if (query.explanation !== undefined) explain(query, policy, origin, match);
  if (match !== Match.yes) return match === Match.no ? Flow.next : Flow.stop;
  let flow = policy.action(query, policy.name);
  if (flow === Flow.decided) {
    query.policyName = policy.name;
    query.explanation?.noteDecision(policy.name);
  }
  if (flow === Flow.next && policy.children.length > 0) flow = runChildren(query, policy);
  if (flow === Flow.decided && policy.extendedError !== undefined && query.chosenError === undefined)
    query.chooseError(policy.extendedError);
  return flow;
}

function isStop(action: CompiledAction): boolean {
  return action.target === undefined ? action === STOP : isStop(action.target.current);
}

/** Runs a policy only if it matches because of an IPv4 address inside the answer. `stop` still ends the stage. */
function checkPolicy(query: Query, policy: Policy, origin: Binding | Policy): Flow {
  const before = query.embeddedMatches;
  const match = policy.selector(query);
  query.explanation?.foundEntries.splice(0);
  if (match !== Match.yes) return match === Match.no ? Flow.next : Flow.stop;
  if (query.embeddedMatches > before) return runPolicy(query, policy, origin);
  let flow: Flow = isStop(policy.action) ? Flow.stop : Flow.next;
  for (let index = 0; index < policy.children.length && flow === Flow.next; index++) {
    if (!query.enter()) return Flow.stop;
    flow = checkPolicy(query, policy.children[index], policy);
    query.leave();
  }
  return flow;
}

/**
 * The `dns64` action ends the stage, and the policies before it saw no address. Without this second pass, a client
 * could reach an IPv4 address that `answer-address` blocks through the AAAA record made from it.
 */
function checkDns64Answer(query: Query, first: Binding | undefined): void {
  query.checkingDns64 = true;
  let binding = first;
  while (binding !== undefined && checkPolicy(query, binding.policy, binding) === Flow.next) binding = binding.next;
  query.madeDns64 = query.checkingDns64 = false;
  // Set only now, so that a block which spares `synthesized` answers still applies.
  query.synthesized = true;
}

/** Runs bindings as long as there are shortcuts. Returns the one to go on with, unless the stage has ended. */
function runRow(query: Query, { bindings, shortcuts }: BindingRow): Binding | undefined {
  for (let index = 0; index < bindings.length; index++) {
    const next = shortcuts.next(query, index);
    if (next === NO_SHORTCUT) return bindings[index];
    index = next;
    if (index === bindings.length || runPolicy(query, bindings[index].policy, bindings[index]) !== Flow.next) break;
  }
  return undefined;
}

/** Runs the bindings of one stage in their order, until one ends it. */
export function runStage(query: Query, stage: Stage, first: Binding | undefined): void {
  query.stage = stage;
  let binding = first?.row === undefined || query.explanation !== undefined ? first : runRow(query, first.row);
  while (binding !== undefined && runPolicy(query, binding.policy, binding) === Flow.next) binding = binding.next;
  if (query.madeDns64) checkDns64Answer(query, first);
}
