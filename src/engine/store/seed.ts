import { randomUUID } from 'node:crypto';
import { currentUser } from '../base/system/user.js';
import type { Table } from '../base/value.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType, objectTypes } from '../schema/registry.js';
import type { Contents } from './connection.js';

/** `bare` is what every database has; `defaults` adds enough to resolve for clients on this host. */
export type Seed = 'bare' | 'defaults';

export const DATABASE_ID = 'database-id';

const LOOPBACK_ONLY: Table = { 'listen-on-matching': [{ patterns: ['127.0.0.1/32', '::1/128'] }] };
const WORLD: [string, Table][] = [
  ['resolver', { name: 'world' }],
  ['view', { name: 'world', resolver: 'world' }],
  ['view-selector', { view: 'world' }],
];

/** Fills a new database, as its revision 1. */
export function plantSeed(contents: Contents, seed: Seed): void {
  const objects: [string, Table][] = [['layer', { name: OPERATOR_LAYER, priority: '0' }]];
  for (const { name } of objectTypes.filter((type) => type.singleton)) {
    objects.push([name, name === 'server' && seed === 'defaults' ? LOOPBACK_ONLY : {}]);
  }
  if (seed === 'defaults') objects.push(...WORLD);
  for (const [type, fields] of objects) {
    contents.objects.write({ type, key: objectType(type).keyOf(fields), layer: OPERATOR_LAYER }, undefined, fields);
  }
  const note = { user: currentUser(), command: 'create database', message: '' };
  contents.history.record(
    { revision: 1, time: Date.now(), ...note, added: objects.length, changed: 0, deleted: 0 },
    [],
    [],
  );
  contents.state.set(DATABASE_ID, randomUUID());
}
