import type { Table } from '../base/value.js';
import type { TransactionOptions } from '../client/client.js';
import { keyFieldsOf } from '../config/kinds.js';
import type { Target } from '../control/target.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType } from '../schema/registry.js';

export interface Counts {
  readonly added: number;
  readonly changed: number;
  readonly deleted: number;
}

export interface Revision {
  readonly revision: number;
  /** ISO 8601, in UTC. */
  readonly time: string;
  readonly user: string;
  readonly command: string;
  readonly message: string;
  /** The feed that made it, if one did. */
  readonly feed?: string;
}

export interface RevisionChange {
  readonly object: string;
  readonly layer: string;
  readonly key: Table;
  /** `entries` stands for changes to the entries of a list, and comes with their counts. */
  readonly action: 'added' | 'changed' | 'deleted' | 'entries';
  readonly entries?: Counts;
}

export interface RevisionDetail extends Revision, Counts {
  /** Of a large revision, only the first ones. */
  readonly changes: readonly RevisionChange[];
}

export interface Retention {
  readonly maxRevisions: number;
  readonly maxBytes: number;
  readonly revisions: number;
  readonly bytes: number;
}

function countsOf({ added, changed, deleted }: Table): Counts {
  return { added: Number(added), changed: Number(changed), deleted: Number(deleted) };
}

function revisionOf(table: Table): Revision & Counts {
  const [time, user, command, message] = [table.time, table.user, table.command, table.message].map(String);
  const feed = table.feed === undefined ? {} : { feed: String(table.feed) };
  return { revision: Number(table.revision), time, user, command, message, ...feed, ...countsOf(table) };
}

function changeOf(table: Table): RevisionChange {
  const object = String(table.object);
  const action = table.action as RevisionChange['action'];
  const key = keyFieldsOf(objectType(object), table);
  const entries = action === 'entries' ? countsOf(table) : undefined;
  return { object, layer: String(table.layer ?? OPERATOR_LAYER), key, action, entries };
}

/** Newest first. */
export async function listRevisions(target: Target, limit: number | undefined): Promise<(Revision & Counts)[]> {
  const revisions: (Revision & Counts)[] = [];
  const paging: Table = limit === undefined ? {} : { 'max-results': String(limit) };
  for await (const table of target.stream({ type: 'history.list', ...paging })) revisions.push(revisionOf(table));
  return revisions;
}

export async function readRevision(target: Target, revision: number): Promise<RevisionDetail> {
  const table = await target.call({ type: 'history.get', revision: String(revision) });
  return { ...revisionOf(table), changes: (table.changes as Table[]).map(changeOf) };
}

/** Sets the bounds that are given, and returns what then holds. */
export async function updateRetention(target: Target, revisions?: number, size?: string): Promise<Retention> {
  const table = await target.call({
    type: 'history.retention',
    ...(revisions === undefined ? {} : { 'max-revisions': String(revisions) }),
    ...(size === undefined ? {} : { 'max-bytes': size }),
  });
  const limits = { maxRevisions: Number(table['max-revisions']), maxBytes: Number(table['max-bytes']) };
  return { ...limits, revisions: Number(table.revisions), bytes: Number(table.bytes) };
}

export async function rollBackTo(
  target: Target,
  revision: number,
  { check = false, history = {} }: Pick<TransactionOptions, 'check' | 'history'>,
): Promise<Counts & { readonly revision: number }> {
  const request = { type: 'history.rollback', revision: String(revision), check: String(check) };
  const table = await target.call({ ...request, history: { ...history } });
  return { revision: Number(table.revision), ...countsOf(table) };
}
