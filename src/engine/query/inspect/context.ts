import { Refusal } from '../../base/errors.js';
import type { Host } from '../../base/host.js';
import type { Table } from '../../base/value.js';
import type { PolicyObjects } from '../../policy/objects.js';
import type { Views } from '../../policy/views/views.js';
import type { Query } from '../../request/query.js';
import { excerpt } from '../../text/suggest.js';
import type { Simulation } from '../path.js';
import type { Scheduler } from '../scheduler.js';
import type { Peer } from '../transport.js';

/** The parts of a query engine that inspection commands read. */
export interface Inspected {
  readonly host: Host;
  readonly objects: PolicyObjects;
  readonly views: Views;
  readonly scheduler: Scheduler;
}

export function refuseMissing(type: string, name: string): never {
  throw new Refusal('not found', `there is no ${type} ${excerpt(name)}`);
}

/** Returns a function that moves a query to the named view. It does nothing if that view has since been deleted. */
export function viewPlacement(views: Views, name: string | undefined): Simulation['place'] {
  if (name !== undefined && !views.names.includes(name)) refuseMissing('view', name);
  return (query, selected) => {
    const view = name === undefined ? -1 : views.names.indexOf(name);
    if (view < 0) return selected;
    query.view = view;
    return views.planOf(view);
  };
}

export interface InspectedQuery extends Omit<Simulation, 'finish'> {
  readonly request: Uint8Array;
  readonly peer: Peer;
  /** Seconds since the epoch. */
  readonly startTime: number | undefined;
  report(query: Query, response: Uint8Array): Table;
}

/** Sends a request down the real path, and reports on how it ended. */
export function runTrial({ host, scheduler }: Inspected, trial: InspectedQuery): Promise<Table> {
  return new Promise((resolve, reject) => {
    const finish = (query: Query, response: Uint8Array): void => {
      try {
        resolve(trial.report(query, response));
      } catch (error) {
        reject(error);
      }
    };
    const startTime = trial.startTime === undefined ? host.now() : 1000 * trial.startTime;
    scheduler.simulate(trial.request, trial.peer, startTime, { ...trial, finish });
  });
}
