import type { Table } from '../../base/value.js';
import { bindingObject } from '../../schema/objects/policy.js';
import { viewObject, viewSelectorObject } from '../../schema/objects/view.js';
import type { ObjectChange } from '../../store/update.js';
import { Named, type Share, Shares } from '../slots.js';
import { criteriaOf, encodeRoute, ROUTE } from './route.js';
import type { BindingDefinition, PlanDefinition, ViewUpdate } from './update.js';

export const VIEW_TYPES: ReadonlySet<string> = new Set(['view', 'view-selector', 'binding']);

/** Allocates small integer ids, and reuses those that are released. */
class Numbers {
  private next = 0;
  private readonly free: number[] = [];

  take(): number {
    return this.free.pop() ?? this.next++;
  }

  give(number: number): void {
    this.free.push(number);
  }
}

interface ViewRecord {
  readonly id: number;
  readonly name: string;
  /** Absent once the view is gone. */
  resolver: string | undefined;
  timeZone: string | undefined;
  bindings: BindingDefinition[];
  plan: Share<number> | undefined;
}

interface BindingRecord {
  /** Absent for a binding on the server. */
  readonly view: ViewRecord | undefined;
  readonly definition: BindingDefinition;
}

/** What one update has touched so far. */
class Draft {
  readonly views = new Set<ViewRecord>();
  readonly removedBindings = new Set<BindingDefinition>();
  readonly plans: [number, string][] = [];
  readonly removedRoutes: number[][] = [];
  readonly addedRoutes: number[][] = [];
  server = false;
  /** The plan of the latest view. Most views have the same plan as the one before them. */
  last?: { readonly definition: PlanDefinition; readonly text: string };

  /** An update names each key once, so without earlier routes there is none to look for. */
  constructor(readonly hadRoutes: boolean) {}
}

function isSamePlan(left: PlanDefinition, right: PlanDefinition): boolean {
  return (
    left.resolver === right.resolver &&
    left.timeZone === right.timeZone &&
    left.bindings.length === right.bindings.length &&
    left.bindings.every((binding, index) => binding.every((part, at) => part === right.bindings[index][at]))
  );
}

function packRoutes(routes: readonly number[][]): Int32Array {
  const words = new Int32Array(routes.length * ROUTE.size);
  let at = 0;
  for (const route of routes) for (const word of route) words[at++] = word;
  return words;
}

function packViews(views: readonly ViewRecord[]): Pick<ViewUpdate, 'viewIds' | 'viewNames' | 'viewPlans'> {
  return {
    viewIds: new Int32Array(views.map(({ id }) => id)),
    viewNames: views.map(({ name, plan }) => (plan === undefined ? '' : name)),
    viewPlans: new Int32Array(views.map(({ plan }) => plan?.value ?? 0)),
  };
}

/** Runs on the main thread. Its work is in proportion to what changed, not to the number of views. */
export class ViewCompiler {
  private readonly viewIds = new Numbers();
  private readonly planIds = new Numbers();
  private readonly plans = new Shares<number>();
  private readonly routes = new Map<string, number[]>();
  private readonly bindings = new Map<string, BindingRecord>();
  private serverBindings: BindingDefinition[] = [];
  private readonly views = new Named<ViewRecord>((name) => ({
    id: this.viewIds.take(),
    name,
    resolver: undefined,
    timeZone: undefined,
    bindings: [],
    plan: undefined,
  }));

  compile(changes: readonly ObjectChange[]): ViewUpdate {
    const draft = new Draft(this.routes.size > 0);
    for (const { type, key, fields } of changes) {
      if (type === viewObject.name) this.changeView(key, fields, draft);
      else if (type === viewSelectorObject.name) this.changeRoute(key, fields, draft);
      else if (type === bindingObject.name) this.changeBinding(key, fields, draft);
    }
    for (const view of draft.views) this.settleView(view, draft);
    if (draft.server)
      this.serverBindings = this.serverBindings.filter((binding) => !draft.removedBindings.has(binding));
    return {
      plans: draft.plans,
      serverBindings: draft.server ? [...this.serverBindings] : undefined,
      ...packViews([...draft.views]),
      removedRoutes: packRoutes(draft.removedRoutes),
      addedRoutes: packRoutes(draft.addedRoutes),
    };
  }

  /** The whole state, for a thread that has just started. */
  snapshot(): ViewUpdate {
    return {
      plans: Array.from(this.plans.all(), ({ value, text }) => [value, text]),
      serverBindings: [...this.serverBindings],
      ...packViews([...this.views.values()]),
      removedRoutes: new Int32Array(0),
      addedRoutes: packRoutes([...this.routes.values()]),
    };
  }

  private changeView(name: string, fields: Table | undefined, draft: Draft): void {
    const view = this.views.get(name);
    view.resolver = fields && viewObject.decodeField('resolver', fields.resolver);
    view.timeZone = fields && viewObject.decodeField('time-zone', fields['time-zone']);
    draft.views.add(view);
  }

  private changeRoute(key: string, fields: Table | undefined, draft: Draft): void {
    const before = draft.hadRoutes ? this.routes.get(key) : undefined;
    if (before !== undefined) draft.removedRoutes.push(before);
    if (fields === undefined) {
      this.routes.delete(key);
      return;
    }
    const route = encodeRoute(criteriaOf(fields), this.views.get(String(fields.view)).id);
    this.routes.set(key, route);
    draft.addedRoutes.push(route);
  }

  private changeBinding(key: string, fields: Table | undefined, draft: Draft): void {
    const before = this.bindings.get(key);
    if (before !== undefined) draft.removedBindings.add(before.definition);
    let view = before?.view;
    if (fields === undefined) {
      this.bindings.delete(key);
    } else {
      const config = bindingObject.decode(fields);
      const definition = [config.policy, config.when, config.priority] as const;
      view = config.view === undefined ? undefined : this.views.get(config.view);
      this.bindings.set(key, { view, definition });
      (view?.bindings ?? this.serverBindings).push(definition);
    }
    if (view === undefined) draft.server = true;
    else draft.views.add(view);
  }

  private settleView(view: ViewRecord, draft: Draft): void {
    const before = view.plan;
    if (draft.removedBindings.size > 0)
      view.bindings = view.bindings.filter((binding) => !draft.removedBindings.has(binding));
    if (view.bindings.length > 0) view.bindings = view.bindings.toSorted(([left], [right]) => (left < right ? -1 : 1));
    if (view.resolver === undefined) {
      view.plan = undefined;
      this.views.delete(view.name);
      this.viewIds.give(view.id);
    } else {
      view.plan = this.acquirePlan(
        { resolver: view.resolver, timeZone: view.timeZone, bindings: view.bindings },
        draft,
      );
    }
    if (before !== undefined && this.plans.release(before)) {
      draft.plans.push([before.value, '']);
      this.planIds.give(before.value);
    }
  }

  private acquirePlan(definition: PlanDefinition, draft: Draft): Share<number> {
    const { last } = draft;
    const text = last !== undefined && isSamePlan(last.definition, definition) ? last.text : JSON.stringify(definition);
    const plan = this.plans.acquire(text, () => this.planIds.take());
    draft.last = { definition, text };
    if (plan.users === 1) draft.plans.push([plan.value, plan.text]);
    return plan;
  }
}
