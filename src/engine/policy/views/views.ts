import type { Stage } from '../../schema/stages.js';
import type { Objects } from '../objects.js';
import type { Binding } from '../policy.js';
import { NO_BINDINGS, type Plan } from './plan.js';
import { ROUTE } from './route.js';
import { RouteTable } from './route-table.js';
import type { BindingDefinition, PlanDefinition, ViewUpdate } from './update.js';

/** Equal priorities run in no promised order, but in the same one on every thread. */
function byPriority(left: Binding, right: Binding): number {
  const byOwner = Number(right.onServer) - Number(left.onServer);
  return left.priority - right.priority || byOwner || (left.policy.name < right.policy.name ? -1 : 1);
}

/** A query thread's views. A view is a small number, and its plan is built when a query first needs it. */
export class Views {
  readonly names: string[] = [];
  readonly routes = new RouteTable();
  private planIds = new Int32Array(16);
  private readonly definitions: string[] = [];
  private readonly plans: (Plan | undefined)[] = [];
  private serverBindings: readonly BindingDefinition[] = [];
  private serverZone = '';
  private serverPlan: Plan | undefined = undefined;

  constructor(private readonly objects: Objects) {}

  apply(update: ViewUpdate): void {
    for (const [id, definition] of update.plans) {
      while (this.plans.length <= id) this.definitions[this.plans.push(undefined) - 1] = '';
      this.definitions[id] = definition;
      this.plans[id] = undefined;
    }
    for (const [index, view] of update.viewIds.entries())
      this.set(view, update.viewNames[index], update.viewPlans[index]);
    for (let at = 0; at < update.removedRoutes.length; at += ROUTE.size) this.routes.remove(update.removedRoutes, at);
    for (let at = 0; at < update.addedRoutes.length; at += ROUTE.size) this.routes.add(update.addedRoutes, at);
    if (update.serverBindings !== undefined) {
      this.serverBindings = update.serverBindings;
      this.forgetPlans();
    }
  }

  setServerZone(zone: string): void {
    if (zone !== this.serverZone) this.forgetPlans();
    this.serverZone = zone;
  }

  viewOf(route: number): number {
    return this.routes.words[route + ROUTE.view];
  }

  planOf(view: number): Plan {
    const id = this.planIds[view];
    return this.plans[id] ?? this.buildPlan(id);
  }

  /** The server's bindings alone, with no resolver. */
  planOfServer(): Plan {
    this.serverPlan ??= {
      resolver: undefined,
      clock: this.objects.clocks.get(this.serverZone),
      prequery: this.bind(this.serverBindings, 'prequery', true).sort(byPriority),
      postquery: this.bind(this.serverBindings, 'postquery', true).sort(byPriority),
      presend: this.bind(this.serverBindings, 'presend', true).sort(byPriority),
    };
    return this.serverPlan;
  }

  private set(view: number, name: string, planId: number): void {
    while (this.names.length <= view) this.names.push('');
    if (view >= this.planIds.length) {
      const grown = new Int32Array(2 * view);
      grown.set(this.planIds);
      this.planIds = grown;
    }
    this.names[view] = name;
    this.planIds[view] = planId;
  }

  private forgetPlans(): void {
    this.plans.fill(undefined);
    this.serverPlan = undefined;
  }

  private buildPlan(id: number): Plan {
    const { resolver, timeZone, bindings }: PlanDefinition = JSON.parse(this.definitions[id]);
    const server = this.planOfServer();
    const merge = (stage: Stage): readonly Binding[] => {
      const own = this.bind(bindings, stage, false);
      if (own.length > 0) return server[stage].concat(own).sort(byPriority);
      return server[stage].length > 0 ? server[stage] : NO_BINDINGS;
    };
    const plan = {
      resolver: this.objects.resolvers.get(resolver),
      clock: this.objects.clocks.get(timeZone ?? this.serverZone),
      prequery: merge('prequery'),
      postquery: merge('postquery'),
      presend: merge('presend'),
    };
    this.plans[id] = plan;
    return plan;
  }

  private bind(definitions: readonly BindingDefinition[], stage: Stage, onServer: boolean): Binding[] {
    return definitions
      .filter(([, when]) => when === stage)
      .map(([policy, , priority]) => ({ policy: this.objects.policies.get(policy), priority, onServer }));
  }
}
