import { runStage } from '../policy/policy.js';
import type { Plan } from '../policy/views/plan.js';
import { NO_ENTRY, type Query } from '../request/query.js';
import { checkSentinel, mayBeSentinel } from './key-sentinel.js';
import type { ResponseWriter } from './response-writer.js';
import { conclude, followAlias, lookUpStep } from './steps.js';
import { NO_RESPONSE, PENDING } from './transport.js';

/*
 * The stages of a query that has a view, in order:
 *
 *   for the name, then for each alias target:   prequery -> lookup -> postquery
 *   once:                                       write the response -> presend
 *
 * Any of them may give the query an ending, which skips to writing the response.
 */

function goesOn(query: Query): boolean {
  return query.ending === 'none';
}

function isAnswered(query: Query): boolean {
  return query.ending !== 'waiting' && query.ending !== 'dropped';
}

export function runStep(query: Query, plan: Plan): void {
  if (plan.prequery !== undefined) runStage(query, 'prequery', plan.prequery);
  if (goesOn(query) && query.step.entry === NO_ENTRY) lookUpStep(query);
  if (goesOn(query) && plan.postquery !== undefined) runStage(query, 'postquery', plan.postquery);
}

/** Returns whether a policy changed the response. Selectors see the name that the client asked for. */
export function runPresend(query: Query, plan: Plan): boolean {
  const { ending, step } = query;
  query.ending = 'none';
  query.step = query.steps[0];
  runStage(query, 'presend', plan.presend);
  query.step = step;
  if (!goesOn(query)) return true;
  query.ending = ending;
  return false;
}

/** Returns the length of the response, `NO_RESPONSE` or `PENDING`. */
export function runStages(query: Query, plan: Plan, writer: ResponseWriter, output: Uint8Array, start: number): number {
  do runStep(query, plan);
  while (goesOn(query) && followAlias(query));
  if (goesOn(query)) conclude(query);
  if (mayBeSentinel(query) && goesOn(query)) checkSentinel(query);
  if (isAnswered(query)) {
    query.responseSize = writer.write(output, start);
    if (plan.presend === undefined || !runPresend(query, plan)) return query.responseSize;
  }
  if (isAnswered(query)) return writer.write(output, start);
  return query.ending === 'waiting' ? PENDING : NO_RESPONSE;
}
