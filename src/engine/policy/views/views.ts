import type { Stage } from '../../schema/stages.js';
import type { PolicyObjects } from '../objects.js';
import type { Binding } from '../policy.js';
import { shortcutsThrough } from '../shortcuts.js';
import type { Plan } from './plan.js';
import { ROUTE } from './route.js';
import { RouteTable } from './route-table.js';
import type { BindingDefinition, PlanDefinition, ViewUpdate } from './update.js';

interface Placement extends Omit<Binding, 'next' | 'row'> {
  readonly when: Stage;
}

/** Equal priorities run in no promised order, but in the same one on every thread. */
function byPriority(left: Placement, right: Placement): number {
  const byOwner = Number(right.onServer) - Number(left.onServer);
  return left.priority - right.priority || byOwner || (left.policy.name < right.policy.name ? -1 : 1);
}

function chain(placements: readonly Placement[], stage: Stage, objects: PolicyObjects): Binding | undefined {
  const ordered = placements.filter(({ when }) => when === stage).sort(byPriority);
  const bindings: Binding[] = [];
  for (const { policy, priority, onServer } of ordered.toReversed())
    bindings.push({ policy, priority, onServer, next: bindings.at(-1) });
  bindings.reverse();
  const shortcuts = shortcutsThrough(
    ordered.map(({ policy }) => policy),
    'bound',
    objects,
  );
  return shortcuts === undefined ? bindings.at(0) : { ...bindings[0], row: { bindings, shortcuts } };
}

/** A query thread's views. A view is a small number, and its plan is built when a query first needs it. */
export class Views {
  readonly names: string[] = [];
  readonly routes = new RouteTable();
  private readonly planIds: number[] = [];
  /** A cache of `plans[planIds[view]]`, which saves each query one lookup. */
  private readonly plansByView: (Plan | undefined)[] = [];
  private readonly definitions: string[] = [];
  private readonly plans: (Plan | undefined)[] = [];
  private serverBindings: readonly BindingDefinition[] = [];
  private serverZone = '';
  private serverPlan: Plan | undefined = undefined;

  constructor(private readonly objects: PolicyObjects) {}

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
    return this.plansByView[view] ?? this.findPlan(view);
  }

  /** The server's bindings alone, with no resolver. */
  planOfServer(): Plan {
    if (this.serverPlan !== undefined) return this.serverPlan;
    const placements = this.place(this.serverBindings, true);
    this.serverPlan = {
      resolver: undefined,
      clock: this.objects.clocks.get(this.serverZone),
      prequery: chain(placements, 'prequery', this.objects),
      postquery: chain(placements, 'postquery', this.objects),
      presend: chain(placements, 'presend', this.objects),
    };
    return this.serverPlan;
  }

  private set(view: number, name: string, planId: number): void {
    while (this.names.length <= view) {
      this.names.push('');
      this.planIds.push(0);
      this.plansByView.push(undefined);
    }
    this.names[view] = name;
    this.planIds[view] = planId;
    this.plansByView[view] = undefined;
  }

  private forgetPlans(): void {
    this.plans.fill(undefined);
    this.plansByView.fill(undefined);
    this.serverPlan = undefined;
  }

  private findPlan(view: number): Plan {
    const id = this.planIds[view];
    const plan = this.plans[id] ?? this.buildPlan(JSON.parse(this.definitions[id]));
    this.plans[id] = this.plansByView[view] = plan;
    return plan;
  }

  private buildPlan({ resolver, timeZone, bindings }: PlanDefinition): Plan {
    const own = this.place(bindings, false);
    const all = own.concat(this.place(this.serverBindings, true));
    const merge = (stage: Stage): Binding | undefined =>
      own.some(({ when }) => when === stage) ? chain(all, stage, this.objects) : this.planOfServer()[stage];
    return {
      resolver: this.objects.resolvers.get(resolver),
      clock: this.objects.clocks.get(timeZone ?? this.serverZone),
      prequery: merge('prequery'),
      postquery: merge('postquery'),
      presend: merge('presend'),
    };
  }

  private place(definitions: readonly BindingDefinition[], onServer: boolean): Placement[] {
    const { policies } = this.objects;
    return definitions.map(([policy, when, priority]) => ({ policy: policies.get(policy), when, priority, onServer }));
  }
}
