import type { Table } from '../base/value.js';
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

export type CompiledSelector = (query: Query) => Match;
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

/** A policy keeps its identity when it changes, so its bindings and parents need no new compilation. */
export interface Policy {
  readonly name: string;
  selector: CompiledSelector;
  action: CompiledAction;
  children: readonly Policy[];
  extendedError: ExtendedErrorSetting | undefined;
}

/** Bindings form a linked list. With a view for each subscriber, an array would cost one more CPU cache miss. */
export interface Binding {
  readonly policy: Policy;
  readonly priority: number;
  readonly onServer: boolean;
  readonly next: Binding | undefined;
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

function runChildren(query: Query, parent: Policy): Flow {
  let flow: Flow = Flow.next;
  for (let index = 0; index < parent.children.length && flow === Flow.next; index++) {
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

/** Runs the bindings of one stage in their order, until one ends it. */
export function runStage(query: Query, stage: Stage, first: Binding | undefined): void {
  query.stage = stage;
  for (let binding = first; binding !== undefined; binding = binding.next) {
    if (runPolicy(query, binding.policy, binding) !== Flow.next) break;
  }
  if (query.madeDns64) checkDns64Answer(query, first);
}
