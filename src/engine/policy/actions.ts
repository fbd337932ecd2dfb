import { ExtendedError, Rcode } from '../dns/constants.js';
import type { Assignment, NameBytes, Provider, Query } from '../request/query.js';
import { ACTIONS, type Action } from '../schema/actions.js';
import { STAGES, type Stage } from '../schema/stages.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledAction, Flow, NOTHING, STOP } from './policy.js';
import {
  aliasProvider,
  answerFrom,
  nameBytesOf,
  nameProvider,
  noDataProvider,
  noNameProvider,
  recordsProvider,
  resolverProvider,
} from './providers.js';
import { applyRules } from './rules/apply-rules.js';
import type { ObjectSlot } from './slots.js';
import { sortAddresses } from './sort-addresses.js';

type AnswerAction = Extract<Action, { kind: `answer${string}` }>;
type Redirection = Partial<Extract<Action, { kind: 'answer-by' }>>;

function rejection(rcode: number): CompiledAction {
  return (query) => {
    query.reject(rcode, ExtendedError.blocked);
    query.synthesized = true;
    return Flow.decided;
  };
}

function drop(query: Query): Flow {
  query.ending = 'dropped';
  return Flow.decided;
}

function truncate(query: Query): Flow {
  if (query.overStream) return Flow.next;
  query.ending = 'truncated';
  query.synthesized = true;
  return Flow.decided;
}

/** The event goes out when the query is over, so that a query that runs again does not send it twice. */
function sendEvent(query: Query, policy: string): Flow {
  query.hitPolicies[query.hitCount] = policy;
  query.hitSteps[query.hitCount++] = query.step;
  return Flow.next;
}

function annotate(key: string, value: string): CompiledAction {
  return (query) => {
    query.annotate(key, value);
    return Flow.next;
  };
}

function assign(assignment: Assignment): CompiledAction {
  return (query) => {
    query.assignments[query.assignmentCount++] = assignment;
    return Flow.next;
  };
}

function assignedName(query: Query, variable: string | undefined): NameBytes | undefined {
  for (let index = query.assignmentCount - 1; index >= 0; index--) {
    if (query.assignments[index].variable === variable) return query.assignments[index].target;
  }
  return undefined;
}

function redirect({ name, variable, resolver }: Omit<Redirection, 'kind'>, objects: PolicyObjects): CompiledAction {
  const source = resolver === undefined ? undefined : objects.resolvers.get(resolver).source;
  const literal = name === undefined ? undefined : nameBytesOf(name);
  const targetOf = (query: Query): NameBytes | undefined => assignedName(query, variable) ?? literal;
  const byName = nameProvider((query) => targetOf(query) ?? query.step, source);
  const byResolver = resolverProvider(source);
  return (query) => answerFrom(query, targetOf(query) === undefined ? byResolver : byName);
}

function answering(provider: Provider): CompiledAction {
  return (query) => answerFrom(query, provider);
}

/** The switch has no `default`, so a new `answer-*` action does not compile until it has a case. */
function compileAnswer(action: AnswerAction, objects: PolicyObjects): CompiledAction {
  switch (action.kind) {
    case 'answer':
      return answering(recordsProvider(action.records, 0));
    case 'answer-ttl':
      return answering(recordsProvider(action.records, action.ttl));
    case 'answer-cname':
      return answering(aliasProvider(action.name));
    case 'answer-noerror':
      return answering(noDataProvider);
    case 'answer-nxdomain':
      return answering(noNameProvider);
    case 'answer-by':
    case 'answer-byname':
    case 'answer-byresolver':
      return redirect(action, objects);
  }
}

function named(slot: ObjectSlot<CompiledAction>): CompiledAction {
  const run: CompiledAction = (query, policy) => {
    if (!query.enter()) return Flow.stop;
    const flow = slot.current(query, policy);
    query.leave();
    return flow;
  };
  return Object.assign(run, { target: slot });
}

function compileForItsStages(action: Action, objects: PolicyObjects): CompiledAction {
  switch (action.kind) {
    case 'annotate':
      return annotate(action.key, action.value);
    case 'apply-rules':
      return applyRules(action.lists, objects, (ofRule) => compileAction(ofRule, objects));
    case 'assign':
      return assign({ variable: action.variable, target: nameBytesOf(action.name) });
    case 'dns64': {
      const slot = objects.dns64s.get(action.name);
      return (query) => slot.current?.forward(query) ?? Flow.next;
    }
    case 'dns64-reverse': {
      const slot = objects.dns64s.get(action.name);
      return (query) => slot.current?.reverse(query) ?? Flow.next;
    }
    case 'drop':
      return drop;
    case 'fail':
      return rejection(Rcode.SERVFAIL);
    case 'named-action':
      return named(objects.actions.get(action.name));
    case 'no-op':
      return NOTHING;
    case 'refuse':
      return rejection(Rcode.REFUSED);
    case 'send-event':
      return sendEvent;
    case 'sort-addresses':
      return sortAddresses(
        action.lists.map((list) => objects.lists.addressList(list)),
        action.removeUnmatched,
      );
    case 'stop':
      return STOP;
    case 'truncate':
      return truncate;
    default:
      return compileAnswer(action, objects);
  }
}

/** At a stage where an action has no meaning, it does nothing. */
export function compileAction(action: Action, objects: PolicyObjects): CompiledAction {
  const compiled = compileForItsStages(action, objects);
  const stages: readonly Stage[] = ACTIONS[action.kind].stages;
  if (stages.length === STAGES.length) return compiled;
  // Every action that is limited to some stages adds entries to the workspace, so check for room here.
  return (query, policy) => {
    if (!stages.includes(query.stage)) return Flow.next;
    if (!query.workspace.full) return compiled(query, policy);
    query.exhaust('the answer grew too large');
    return Flow.stop;
  };
}
