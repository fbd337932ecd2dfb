import type { Table } from '../../base/value.js';
import { idOf } from '../../config/kinds.js';
import type { Address } from '../../dns/address.js';
import type { WireName } from '../../dns/record.js';
import type { ListType } from '../../lists/keys.js';
import { RecordCursor } from '../../lists/records.js';
import type { PolicyHooks } from '../../policy/objects.js';
import { Named } from '../../policy/slots.js';
import { Simulator } from '../../query/simulation/simulator.js';
import { NameTable } from '../../resolver/common/name-table.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import type { ConfigUpdate, ObjectChange } from '../../store/update.js';
import { ActiveObjects } from './active-objects.js';
import { InputFinder } from './inputs.js';
import { describeServers } from './samples/named-domains.js';
import { SubscriberRoutes } from './subscriber-routes.js';

/** A configuration, and what one revision changes in it. */
export interface ConfigurationChange {
  readonly whole: ConfigUpdate;
  readonly change: ConfigUpdate;
  /** Runs of sorted records, which together have every entry that the list has before or after the change. */
  recordsOf(type: ListType, name: string): readonly (readonly Buffer[])[];
}

export interface SimulatedSide {
  readonly objects: ActiveObjects;
  readonly inputs: InputFinder;
  readonly simulator: Simulator;
}

/** Resolvers rotate records. With a fixed order, two responses are the same only if their bytes are. */
function withFixedOrder(update: ConfigUpdate): ConfigUpdate {
  const fix = (object: ObjectChange): ObjectChange =>
    object.type === 'resolver' && object.fields
      ? { ...object, fields: { ...object.fields, 'rrset-order': 'fixed' } }
      : object;
  return { ...update, objects: update.objects.map(fix) };
}

function serverZonesOf({ name = '', forward = [], stub = [] }: Table = {}): NameTable<string>[] {
  const config = resolverObject.decode({ name, forward, stub });
  return [config.forward, config.stub].map(
    (zones) => new NameTable(zones.map((zone) => [zone.name, describeServers(zone)])),
  );
}

/** The configuration before and after a change, each running the daemon's own query path. */
export class Sides {
  readonly before: SimulatedSide;
  readonly after: SimulatedSide;
  readonly both: readonly [SimulatedSide, SimulatedSide];
  readonly subscribers: SubscriberRoutes;
  private readonly sources = new Map<string, string>();
  private readonly serverZones: readonly Named<NameTable<string>[]>[];
  private readonly changed: ReadonlySet<string>;

  constructor(
    readonly source: ConfigurationChange,
    hooks: PolicyHooks,
  ) {
    const { whole, change } = source;
    const old = new ActiveObjects(whole.objects);
    const objects = [old, new ActiveObjects(change.objects, old)];
    this.subscribers = new SubscriberRoutes(whole.objects, change.objects);
    const compiled = { ...whole, objects: this.subscribers.otherObjects };
    [this.before, this.after] = Simulator.pair(withFixedOrder(compiled), withFixedOrder(change), hooks).map(
      (simulator, index) => ({ objects: objects[index], inputs: new InputFinder(objects[index]), simulator }),
    );
    this.both = [this.before, this.after];
    this.serverZones = objects.map((side) => new Named((resolver) => serverZonesOf(side.get('resolver', resolver))));
    this.changed = new Set(
      [...change.objects, ...change.lists.map(({ type, name }) => ({ type, key: name }))].map(idOf),
    );
  }

  /** Call it before a simulator gets a query from this address. */
  admit(client: Address): void {
    const selector = this.subscribers.take(client);
    if (selector === undefined) return;
    const update = { revision: this.source.change.revision, objects: [selector], lists: [] };
    Simulator.applyToPair([this.before.simulator, this.after.simulator], update);
  }

  /** Takes the `idOf` an object. */
  isChanged(id: string): boolean {
    return this.changed.has(id);
  }

  /** Equal for two lookups that go through the same resolver to the same forwarders or stub servers. */
  sourceOf(name: WireName, resolver: string, side: number): string {
    const zones = this.serverZones[side].get(resolver);
    const source = `${zones[0].closestTo(name)} ${zones[1].closestTo(name)} ${resolver}`;
    if (!this.sources.has(source)) this.sources.set(source, String(this.sources.size));
    return this.sources.get(source) ?? '';
  }

  /** One side if the list is the same on both. */
  versionsOf(type: ListType, key: string): readonly SimulatedSide[] {
    return this.isChanged(idOf({ type, key })) ? this.both : [this.before];
  }

  /** Visits the records of a list from both sides, in order of key. `isRepeat` is true for a key that came before. */
  visitRecords(type: ListType, name: string, visit: (record: RecordCursor, isRepeat: boolean) => void): void {
    const cursors = this.source.recordsOf(type, name).map((chunks) => new RecordCursor(chunks));
    if (cursors.length === 1) for (const [only] = cursors; !only.done; only.advance()) visit(only, false);
    for (;;) {
      let lowest: RecordCursor | undefined;
      for (const cursor of cursors)
        if (!cursor.done && (lowest === undefined || cursor.compareTo(lowest) < 0)) lowest = cursor;
      if (lowest === undefined) return;
      visit(lowest, false);
      for (const cursor of cursors) {
        if (cursor === lowest || cursor.done || cursor.compareTo(lowest) !== 0) continue;
        if (!cursor.hasSameFields(lowest)) visit(cursor, true);
        cursor.advance();
      }
      lowest.advance();
    }
  }
}
