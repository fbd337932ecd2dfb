import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { dumpObjects } from '../client/client.js';
import type { Item } from '../config/access.js';
import { describeObject } from '../config/kinds.js';
import type { Target } from '../control/target.js';
import type { ObjectType } from '../schema/object.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType } from '../schema/registry.js';

/** A table of a dump, taken apart. Its fields are canonical. */
export type DumpedObject = Item;

/** One object, or those of a type that have these key fields. The fields are canonical. */
export interface DumpSelection {
  readonly type: ObjectType;
  readonly key: Table;
}

const ENTRY_TYPES = new Set<unknown>(['name-node', 'address-node', 'rule-node', 'device-node']);

/** Whether a table's `object` is a type that comes by the million. */
export function isListEntry(object: unknown): boolean {
  return ENTRY_TYPES.has(object);
}

/** Takes only what a target dumped. */
export function fromDump({ object, layer, origins: _, ...fields }: Table): DumpedObject {
  return { type: objectType(String(object)), layer: String(layer ?? OPERATOR_LAYER), fields };
}

/** Tells an object from all others, of any type and layer. */
export function identityOf({ type, layer, fields }: DumpedObject): string {
  return JSON.stringify([type.name, layer, type.keyOf(fields)]);
}

export function describeDumped({ type, layer, fields }: DumpedObject): string {
  return describeObject(type.name, fields, layer);
}

/** The fields of `database.dump` that narrow it. */
export function dumpScope(selection: DumpSelection | undefined, layer: string | undefined): Table {
  const scope: Table = versionFields({ layer });
  if (selection === undefined) return scope;
  const match: Table = Object.keys(selection.key).length > 0 ? { match: selection.key } : {};
  return { ...scope, object: selection.type.name, ...match };
}

/** Refuses a key such as a misspelt `list`, which names no object and would only select nothing. */
export async function requireReferred(target: Target, selection: DumpSelection | undefined): Promise<void> {
  for (const [name, value] of Object.entries(selection?.key ?? {})) {
    const type = selection?.type.fields[name].type.refersTo;
    if (type === undefined) continue;
    const { objects } = await target.call({ type: 'database.dump', object: type, match: { name: value } });
    if (objects === undefined) await target.call({ type: `${type}.get`, name: value });
  }
}

/** Which version of an object is meant: by default the operator layer's, as it is now. */
export type Version = { readonly layer?: string; readonly composed?: boolean; readonly revision?: number };

export function versionFields({ layer, composed, revision }: Version): Table {
  return {
    ...(layer === undefined ? {} : { layer }),
    ...(composed ? { composed: 'true' } : {}),
    ...(revision === undefined ? {} : { revision: String(revision) }),
  };
}

/** The one object with exactly this key, as a dump has it. */
export async function findObject(
  target: Target,
  selection: DumpSelection,
  version: Version,
): Promise<Table | undefined> {
  const { type, key } = selection;
  const scope = { ...dumpScope(selection, version.composed ? undefined : OPERATOR_LAYER), ...versionFields(version) };
  for await (const table of dumpObjects(target, scope)) if (type.keyOf(table) === type.keyOf(key)) return table;
  return undefined;
}

/** Like `findObject`, but refuses a missing one, in the words of `get`: that knows the nearest name. */
export async function requireObject(target: Target, selection: DumpSelection, version: Version): Promise<Table> {
  const table = await findObject(target, selection, version);
  if (table !== undefined) return table;
  const { type, key } = selection;
  if (version.revision === undefined)
    await target.call({ type: `${type.name}.get`, ...key, ...versionFields(version) });
  const when = version.revision === undefined ? '' : ` at revision ${version.revision}`;
  throw new Refusal('not found', `there is no ${describeObject(type.name, key, version.layer)}${when}`);
}
