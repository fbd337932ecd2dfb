import type { Table } from '../../../base/value.js';
import { Named } from '../../../policy/slots.js';
import type { ObjectType } from '../../../schema/object.js';
import type { DumpedObject } from '../../dumped.js';

/** Scripts rely on these, so they never change. */
export const WARNING_CODES = [
  'open-resolver',
  'serves-nobody',
  'not-working',
  'rewrite-loop',
  'clear-text-forwarder',
  'hidden-stub',
  'private-under-anchor',
  'wrong-stage',
  'rules-skip-types',
  'unbound-policy',
  'shadowed',
  'tied-priority',
  'no-effect',
  'clamped',
  'unused',
] as const;

/** Something that is valid, but probably not what was meant. */
export interface LintFinding {
  readonly code: (typeof WARNING_CODES)[number];
  readonly subject: DumpedObject;
  /** The field at fault, when there is one. */
  readonly field?: string;
  readonly message: string;
}

export interface InventoryItem<Config> {
  readonly subject: DumpedObject;
  readonly config: Config;
}

/** The active configuration, without list entries, arranged for the rules to look through. */
export class Inventory {
  private readonly byType = new Named<DumpedObject[]>(() => []);
  /** Made when first needed, since the keys of view-selectors take long to work out. */
  private readonly byKey = new Named(
    (type) => new Map(this.byType.get(type).map((object) => [object.type.keyOf(object.fields), object])),
  );
  private readonly entries = new Set<string>();
  /** Several rules look at each object. */
  private readonly decoded = new Map<DumpedObject, unknown>();

  constructor(readonly objects: readonly DumpedObject[]) {
    for (const object of objects) this.byType.get(object.type.name).push(object);
  }

  /** Keeps one entry of a name-list. Only the few entries that a rule asks about are kept. */
  addEntry(list: string, name: string): void {
    this.entries.add(`${name} ${list}`);
  }

  hasEntry(list: string, name: string): boolean {
    return this.entries.has(`${name} ${list}`);
  }

  all<Config>(type: ObjectType<Config>): InventoryItem<Config>[] {
    const subjects = this.byType.get(type.name);
    return subjects.map((subject) => ({ subject, config: this.decode(type, subject) }));
  }

  fieldsOfAll(type: ObjectType<unknown>): Table[] {
    return this.byType.get(type.name).map(({ fields }) => fields);
  }

  find(type: string, key: string): DumpedObject | undefined {
    return this.byKey.get(type).get(key);
  }

  get<Config>(type: ObjectType<Config>, key: string): Config {
    const subject = this.find(type.name, key);
    return subject === undefined ? type.decode({}) : this.decode(type, subject);
  }

  private decode<Config>(type: ObjectType<Config>, subject: DumpedObject): Config {
    if (!this.decoded.has(subject)) this.decoded.set(subject, type.decode(subject.fields));
    return this.decoded.get(subject) as Config;
  }
}
