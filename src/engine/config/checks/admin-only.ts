import { isDeepStrictEqual } from 'node:util';
import { hasRole, type RoleHolder, requireRole } from '../../base/roles.js';
import type { Table } from '../../base/value.js';
import { objectType, objectTypes } from '../../schema/registry.js';
import type { AdminValue } from '../../schema/type.js';
import type { Contents } from '../../store/connection.js';
import type { ObjectName } from '../../store/objects.js';
import { excerpt } from '../../text/suggest.js';
import type { Draft, Touched } from '../draft.js';
import { describeObject } from '../kinds.js';

function adminValuesOf(type: string, fields: Table | undefined): readonly AdminValue[] {
  return fields ? objectType(type).validate(fields, { partial: true, ignoreReadOnly: true }).adminValues : [];
}

function inEveryLayer({ objects }: Contents, name: ObjectName): AdminValue[] {
  return objects.versions(name).flatMap(({ fields }) => adminValuesOf(name.type, fields));
}

/** Positions in lists are left out, because adding an element moves the others. */
function placeOf({ path }: AdminValue): string {
  return path.filter((step) => typeof step === 'string').join(' ');
}

function missingFrom(values: readonly AdminValue[], others: readonly AdminValue[]): AdminValue | undefined {
  const identify = (found: AdminValue): string => JSON.stringify([placeOf(found), found.value]);
  const known = new Set(others.map(identify));
  return values.find((found) => !known.has(identify(found)));
}

/** What the change of one object does that only an admin may do. */
function adminActionOf(contents: Contents, change: Touched): string | undefined {
  const { type, layer, before, after } = change;
  const subject = describeObject(type, after ?? before ?? {}, layer);
  const [old, now] = [adminValuesOf(type, before), adminValuesOf(type, after)];
  const different = missingFrom(now, old) ?? missingFrom(old, now);
  if (different !== undefined) return `${subject}: ${placeOf(different)} ${different.reason}, so changing it`;
  const changed = Object.keys({ ...before, ...after }).filter(
    (name) => name !== 'comment' && !isDeepStrictEqual(before?.[name], after?.[name]),
  );
  for (const found of inEveryLayer(contents, change)) {
    const field = changed.find((name) => found.locks && (found.path.length === 1 || name === found.path[0]));
    if (field !== undefined) return `${subject}: ${placeOf(found)} ${found.reason}, so changing ${field}`;
  }
  return type === 'layer' ? layerActionOf(contents, change) : undefined;
}

/** Showing, hiding or moving a layer changes which of its values are in force. */
function layerActionOf(contents: Contents, { key: layer, before, after }: Touched): string | undefined {
  if (before?.hidden === after?.hidden && before?.priority === after?.priority) return undefined;
  for (const { name } of objectTypes) {
    for (const object of contents.objects.scan(name, { layer })) {
      const [found] = inEveryLayer(contents, object);
      if (found === undefined) continue;
      const held = `${objectType(name).describe(object.fields)}, whose ${placeOf(found)} ${found.reason}`;
      return `layer ${excerpt(layer)} holds ${held}, so showing, hiding or moving the layer`;
    }
  }
  return undefined;
}

/** Refuses a change that touches a value which `forAdmin` marks, unless an admin makes it. */
export function checkAdminValues(draft: Draft, author: RoleHolder): void {
  if (hasRole(author, 'admin')) return;
  for (const change of draft.touched.values()) {
    const action = adminActionOf(draft.contents, change);
    if (action !== undefined) requireRole(author, 'admin', action);
  }
}
