import type { Table } from '../../base/value.js';
import type { ObjectChange } from '../../store/update.js';

const NONE: ReadonlyMap<string, Table> = new Map();

/** The objects that a configuration's layers compose, in memory. */
export class ActiveObjects {
  private readonly byType: Map<string, ReadonlyMap<string, Table>>;
  private readonly indexes = new Map<string, Map<unknown, Table[]>>();

  /** Starts from `base`, and shares with it every type that the changes leave alone. */
  constructor(changes: readonly ObjectChange[], base?: ActiveObjects) {
    this.byType = new Map(base?.byType);
    const changed = new Map<string, Map<string, Table>>();
    for (const { type, key, fields } of changes) {
      const ofType = changed.get(type) ?? new Map(this.byType.get(type));
      changed.set(type, ofType);
      if (fields === undefined) ofType.delete(key);
      else ofType.set(key, fields);
    }
    for (const [type, objects] of changed) this.byType.set(type, objects);
  }

  get(type: string, key: string): Table | undefined {
    return this.byType.get(type)?.get(key);
  }

  ofType(type: string): ReadonlyMap<string, Table> {
    return this.byType.get(type) ?? NONE;
  }

  /** The objects whose field has this value, or with `undefined`, that lack the field. */
  where(type: string, field: string, value: string | undefined): readonly Table[] {
    let index = this.indexes.get(`${type} ${field}`);
    if (index === undefined) {
      index = new Map();
      this.indexes.set(`${type} ${field}`, index);
      for (const fields of this.ofType(type).values()) {
        const group = index.get(fields[field]);
        if (group === undefined) index.set(fields[field], [fields]);
        else group.push(fields);
      }
    }
    return index.get(value) ?? [];
  }
}
