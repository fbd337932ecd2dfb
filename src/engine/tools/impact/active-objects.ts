import type { Table } from '../../base/value.js';
import { Named } from '../../policy/slots.js';
import type { ObjectChange } from '../../store/update.js';

const NONE: readonly Table[] = [];

/** The objects of one type. Each way of finding them is built at first use, since there may be a million. */
class ObjectsOfType {
  private map: Map<string, Table> | undefined;
  readonly byField = new Named((field) => {
    const index = new Map<unknown, Table[]>();
    for (const fields of this.all()) if (!index.get(fields[field])?.push(fields)) index.set(fields[field], [fields]);
    return index;
  });

  constructor(
    private readonly changes: readonly ObjectChange[],
    private readonly base?: ObjectsOfType,
  ) {}

  all(): readonly Table[] {
    if (this.base !== undefined) return [...this.byKey().values()];
    return this.changes.map(({ fields }) => fields).filter((fields) => fields !== undefined);
  }

  byKey(): ReadonlyMap<string, Table> {
    if (this.map !== undefined) return this.map;
    this.map = new Map(this.base?.byKey());
    for (const { key, fields } of this.changes) {
      if (fields === undefined) this.map.delete(key);
      else this.map.set(key, fields);
    }
    return this.map;
  }
}

/** The objects that a configuration's layers compose, in memory. */
export class ActiveObjects {
  private readonly byType: Named<ObjectsOfType>;

  /** Starts from `base`, and shares with it every type that the changes leave alone. */
  constructor(changes: readonly ObjectChange[], base?: ActiveObjects) {
    const changed = new Named<ObjectChange[]>(() => []);
    for (const change of changes) changed.get(change.type).push(change);
    this.byType = new Named((type) => {
      const [own, earlier] = [changed.get(type), base?.byType.get(type)];
      return earlier !== undefined && own.length === 0 ? earlier : new ObjectsOfType(own, earlier);
    });
  }

  get(type: string, key: string): Table | undefined {
    return this.ofType(type).get(key);
  }

  ofType(type: string): ReadonlyMap<string, Table> {
    return this.byType.get(type).byKey();
  }

  /** As `ofType`, but without the keys. */
  all(type: string): readonly Table[] {
    return this.byType.get(type).all();
  }

  /** The objects whose field has this value, or with `undefined`, that lack the field. */
  where(type: string, field: string, value: string | undefined): readonly Table[] {
    return this.byType.get(type).byField.get(field).get(value) ?? NONE;
  }
}
