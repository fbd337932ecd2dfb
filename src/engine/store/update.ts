import type { Table } from '../base/value.js';
import type { ListChange } from '../lists/registry.js';
import type { ObjectType } from '../schema/object.js';

export interface ObjectChange {
  readonly type: string;
  /** Identifies the object among those of its type. For a type keyed by `name` it is that name. */
  readonly key: string;
  /** The canonical fields, key fields included, composed from the visible layers; absent once the object is gone. */
  readonly fields?: Table;
}

/**
 * What one revision changes in the active configuration; the first update that a consumer gets holds all of it. The
 * result is always valid as a whole, but the changes come in no particular order. Name and address nodes travel in
 * `lists`. An update can be posted to another thread.
 */
export interface ConfigUpdate {
  readonly revision: number;
  readonly objects: readonly ObjectChange[];
  readonly lists: readonly ListChange[];
}

/** The changes to objects of the declared types. */
export function changesTo(
  { objects }: Pick<ConfigUpdate, 'objects'>,
  ...types: readonly Pick<ObjectType, 'name'>[]
): ObjectChange[] {
  return objects.filter(({ type }) => types.some(({ name }) => name === type));
}
