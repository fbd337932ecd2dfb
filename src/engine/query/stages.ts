import { runStage } from '../policy/policy.js';
import { NO_ENTRY, type Query } from '../policy/query.js';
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

export function runStep(query: Query): void {
  const { plan } = query;
  if (plan.prequery.length > 0) runStage(query, 'prequery', plan.prequery);
  if (goesOn(query) && query.step.entry === NO_ENTRY) lookUpStep(query);
  if (goesOn(query) && plan.postquery.length > 0) runStage(query, 'postquery', plan.postquery);
}

/** Returns whether a policy changed the response. Selectors see the name that the client asked for. */
export function runPresend(query: Query): boolean {
  const { ending, step } = query;
  query.ending = 'none';
  query.step = query.steps[0];
  runStage(query, 'presend', query.plan.presend);
  query.step = step;
  if (!goesOn(query)) return true;
  query.ending = ending;
  return false;
}

/** Returns the length of the response, `NO_RESPONSE` or `PENDING`. */
export function runStages(query: Query, writer: ResponseWriter, output: Uint8Array, start: number): number {
  do runStep(query);
  while (goesOn(query) && followAlias(query));
  if (goesOn(query)) conclude(query);
  if (isAnswered(query)) {
    query.responseSize = writer.write(output, start);
    if (query.plan.presend.length === 0 || !runPresend(query)) return query.responseSize;
  }
  if (isAnswered(query)) return writer.write(output, start);
  return query.ending === 'waiting' ? PENDING : NO_RESPONSE;
}
