import { isDeepStrictEqual } from 'node:util';
import { completeUpdate } from '../../engine/config/effects.js';
import { entryKindOfList, idOf } from '../../engine/config/kinds.js';
import type { Contents } from '../../engine/store/connection.js';
import type { ConfigUpdate } from '../../engine/store/update.js';

/** The objects that a process serves, noted while another process may change the database. */
export type ServedObjects = Pick<ConfigUpdate, 'revision' | 'objects'>;

export function servedObjects(contents: Contents): ServedObjects {
  return completeUpdate(contents, []);
}

/** The update from `served` to what the database holds now, if they differ. Every list is built again. */
export function updateSince(
  contents: Contents,
  served: ServedObjects,
): { update: ConfigUpdate; served: ServedObjects } | undefined {
  if (contents.history.latest() === served.revision) return undefined;
  const { revision, objects, lists } = completeUpdate(contents);
  const before = new Map(served.objects.map((object) => [idOf(object), object]));
  const changed = objects.filter((object) => !isDeepStrictEqual(before.get(idOf(object))?.fields, object.fields));
  for (const object of objects) before.delete(idOf(object));
  const deleted = Array.from(before.values(), ({ type, key }) => ({ type, key }));
  const emptied = deleted.flatMap(({ type, key }) => {
    const listType = entryKindOfList(type)?.listType;
    return listType === undefined ? [] : [contents.lists.listChange(listType, key, [])];
  });
  return {
    update: { revision, objects: [...changed, ...deleted], lists: [...lists, ...emptied] },
    served: { revision, objects },
  };
}
