import type { Table, Value } from '../base/value.js';
import { type ListEdit, nodeAt } from '../lists/edit.js';
import type { ListType } from '../lists/keys.js';
import { REMOVED, RecordCursor } from '../lists/records.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import type { Stage } from '../schema/stages.js';
import type { HeapBudget } from './heap-budget.js';
import type { ConversionRow } from './report.js';

/** The order of converted policies. Those of LVP go between `rateLimit` and the features, which follow them. */
export const Priority = { blackhole: 0, clients: 1, rateLimit: 2, firstFree: 3 } as const;

/** The entries of a list, in their compact form. */
export interface ConvertedList {
  readonly type: ListType;
  readonly name: string;
  readonly edit: ListEdit;
}

export interface Converted {
  /** In the form that `dumpconf` writes. */
  readonly tables: readonly Table[];
  /** The entries that `tables` does not hold. */
  readonly lists?: readonly ConvertedList[];
  readonly rows: readonly ConversionRow[];
}

/** Every object of a conversion, with the entries of its lists. */
export function* convertedTables({ tables, lists = [] }: Converted): Generator<Table> {
  yield* tables;
  for (const { type, name, edit } of lists) {
    const object = type.replace('-list', '-node');
    for (const cursor = new RecordCursor(edit.chunks); !cursor.done; cursor.advance()) {
      if ((cursor.header & REMOVED) === 0) yield { object, ...nodeAt(cursor, type, name) };
    }
  }
}

export interface PolicyPlan {
  /** If the name is already used, a number is appended. */
  readonly name: string;
  readonly layer: string;
  readonly selector: Value;
  readonly action: Value;
  /** `{view}` or `{server}`. */
  readonly targets: readonly Table[];
  readonly when?: Stage;
  /** When absent, it runs after all that came before. */
  readonly priority?: number;
}

export const WHOLE_SERVER: Table = { server: '1' };

export function allOf(selectors: Value[]): Value {
  return selectors.length === 1 ? selectors[0] : ['and', selectors];
}

export function negated(selector: Value): Value {
  return ['not', [selector]];
}

/** The objects that the conversion makes, as tables of a dump. */
export class Output {
  readonly tables: Table[] = [];
  private readonly named = new Map<string, Table>();
  private readonly taken = new Set<string>();
  private lastPriority: number = Priority.firstFree;

  constructor(readonly budget: HeapBudget) {}

  add(object: string, layer: string, fields: Table): Table {
    const table = layer === OPERATOR_LAYER ? { object, ...fields } : { object, layer, ...fields };
    this.tables.push(table);
    return table;
  }

  /** The table of a named object or a singleton in one layer, which the caller may add fields to. */
  object(type: string, layer: string, name?: string): Table {
    const id = JSON.stringify([type, layer, name]);
    const table = this.named.get(id) ?? this.add(type, layer, name === undefined ? {} : { name });
    this.named.set(id, table);
    return table;
  }

  /** Reserves a name that the dump uses, so that no generated object gets it. */
  reserve(type: string, name: string): void {
    this.taken.add(`${type} ${name}`);
  }

  reservePriority(priority: number): void {
    this.lastPriority = Math.max(this.lastPriority, priority);
  }

  /** Adds an object under a free name, and returns that. */
  generate(type: string, layer: string, wanted: string, fields: Table = {}): string {
    let name = wanted;
    for (let suffix = 2; this.taken.has(`${type} ${name}`); suffix++) name = `${wanted}-${suffix}`;
    this.reserve(type, name);
    Object.assign(this.object(type, layer, name), fields);
    return name;
  }

  generateList(kind: 'name' | 'address', layer: string, wanted: string, entries: readonly string[]): string {
    const list = this.generate(`${kind}-list`, layer, wanted);
    for (const entry of new Set(entries)) this.add(`${kind}-node`, layer, { list, [kind]: entry });
    return list;
  }

  /** Adds a policy with its bindings, and returns its name. */
  generatePolicy({ name, layer, selector, action, targets, when, priority }: PolicyPlan): string {
    this.budget.addPolicy(selector);
    const policy = this.generate('policy', layer, name, { selector, action });
    if (priority === undefined) this.lastPriority += 10 - (this.lastPriority % 10);
    const placement = { priority: String(priority ?? this.lastPriority), ...(when && { when }) };
    for (const target of targets) this.add('binding', layer, { policy, ...target, ...placement });
    return policy;
  }
}
