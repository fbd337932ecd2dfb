import type { Table } from '../../../engine/base/value.js';
import { type RuntimeUpdate, SharedState } from '../../../engine/query/shared-state.js';
import { objectType } from '../../../engine/schema/registry.js';
import { REHEARSAL } from './rehearsal.js';

const { resolver, zone } = REHEARSAL;
/** The address is one for documentation, and the network that reaches it exists only in memory. */
const SERVERS = [[`ns.${zone}`, ['192.0.2.1']]];

const OBJECTS: readonly [string, Table][] = [
  ['resolver', { name: resolver, 'max-cache-size': '4M', hints: ['.', SERVERS], stub: [[zone, SERVERS]] }],
  ['view', { name: resolver, resolver }],
  ['view-selector', { view: resolver }],
];

/** The configuration for one thread's rehearsal, with a cache of its own. */
export function rehearsalUpdate(): RuntimeUpdate {
  const objects = OBJECTS.map(([type, written]) => {
    const { fields } = objectType(type).validate(written);
    return { type, key: objectType(type).keyOf(fields), fields };
  });
  return new SharedState().prepare({ revision: 1, objects, lists: [] });
}
