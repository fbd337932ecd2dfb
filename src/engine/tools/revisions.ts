import type { Table } from '../base/value.js';
import { DEFAULT_CHANNEL } from '../channel/conf.js';
import type { TransactionOptions } from '../client/client.js';
import { keyFieldsOf, pickFields } from '../config/kinds.js';
import type { Target } from '../control/target.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType } from '../schema/registry.js';
import type { ChangeAction, Counts } from '../store/history.js';

export interface RevisionSummary {
  readonly revision: number;
  /** ISO 8601, in UTC. */
  readonly time: string;
  readonly user: string;
  readonly command: string;
  readonly message: string;
  /** The feed that made it, if one did. */
  readonly feed?: string;
  /** The channel or HTTP token by which it came in, unless that is the default channel. */
  readonly channel?: string;
  /** What it did to the object or entry that was asked about. */
  readonly action?: RevisionChange['action'];
}

export interface RevisionChange {
  readonly object: string;
  readonly layer: string;
  readonly key: Table;
  /** `entries` stands for changes to the entries of a list, and comes with their counts. */
  readonly action: ChangeAction | 'entries';
  readonly entries?: Counts;
  /** The fields that change, and the first entries that do. Only the check of an undo has these. */
  readonly fields?: readonly string[];
  readonly examples?: readonly { readonly entry: string; readonly action: ChangeAction }[];
}

export interface UndoResult extends Counts {
  /** The revision that it made. */
  readonly revision: number;
  /** What it would change, when it was only checked. */
  readonly changes?: readonly RevisionChange[];
}

export interface UnconfirmedRevision extends Pick<RevisionSummary, 'revision' | 'user' | 'command'> {
  /** ISO 8601, in UTC. */
  readonly deadline: string;
}

export interface RevisionDetail extends RevisionSummary, Counts {
  /** For a large revision, only the first changes. */
  readonly changes: readonly RevisionChange[];
}

export interface RetentionReport {
  readonly maxRevisions: number;
  readonly maxBytes: number;
  readonly revisions: number;
  readonly bytes: number;
}

function countsOf({ added, changed, deleted }: Table): Counts {
  return { added: Number(added), changed: Number(changed), deleted: Number(deleted) };
}

function revisionOf(table: Table): RevisionSummary & Counts {
  const [time, user, command, message] = [table.time, table.user, table.command, table.message].map(String);
  const shown = table.channel === DEFAULT_CHANNEL ? ['feed'] : ['feed', 'channel'];
  const origin = pickFields(table, shown) as Pick<RevisionSummary, 'feed' | 'channel'>;
  const action = table.action === undefined ? {} : { action: table.action as RevisionChange['action'] };
  return { revision: Number(table.revision), time, user, command, message, ...origin, ...action, ...countsOf(table) };
}

function changeOf(table: Table): RevisionChange {
  const object = String(table.object);
  const action = table.action as RevisionChange['action'];
  const key = keyFieldsOf(objectType(object), table);
  const entries = action === 'entries' ? countsOf(table) : undefined;
  const details = pickFields(table, ['fields', 'examples']) as Pick<RevisionChange, 'fields' | 'examples'>;
  return { object, layer: String(table.layer ?? OPERATOR_LAYER), key, action, entries, ...details };
}

/** Newest first. `filter` holds fields of `history.list`. */
export async function listRevisions(target: Target, filter: Table = {}): Promise<(RevisionSummary & Counts)[]> {
  const revisions: (RevisionSummary & Counts)[] = [];
  for await (const table of target.stream({ ...filter, type: 'history.list' })) revisions.push(revisionOf(table));
  return revisions;
}

export async function readRevision(target: Target, revision: number): Promise<RevisionDetail> {
  const table = await target.call({ type: 'history.get', revision: String(revision) });
  return { ...revisionOf(table), changes: (table.changes as Table[]).map(changeOf) };
}

/** Sets the bounds that are given, and returns what then holds. */
export async function updateRetention(target: Target, revisions?: number, size?: string): Promise<RetentionReport> {
  const table = await target.call({
    type: 'history.retention',
    ...(revisions === undefined ? {} : { 'max-revisions': String(revisions) }),
    ...(size === undefined ? {} : { 'max-bytes': size }),
  });
  const limits = { maxRevisions: Number(table['max-revisions']), maxBytes: Number(table['max-bytes']) };
  return { ...limits, revisions: Number(table.revisions), bytes: Number(table.bytes) };
}

export async function undoRevision(
  target: Target,
  kind: 'rollback' | 'revert',
  revision: number,
  { check = false, history = {} }: Pick<TransactionOptions, 'check' | 'history'>,
): Promise<UndoResult> {
  const request = { type: `history.${kind}`, revision: String(revision), check: String(check) };
  const table = await target.call({ ...request, history: { ...history } });
  const changes = table.changes === undefined ? {} : { changes: (table.changes as Table[]).map(changeOf) };
  return { revision: Number(table.revision), ...countsOf(table), ...changes };
}

/** Confirms one revision or all that are waiting, and returns their numbers. */
export async function confirmRevisions(target: Target, revision: number | undefined): Promise<number[]> {
  const only: Table = revision === undefined ? {} : { revision: String(revision) };
  const { confirmed } = await target.call({ type: 'history.confirm', ...only });
  return (confirmed as string[]).map(Number);
}

export async function listUnconfirmed(target: Target): Promise<UnconfirmedRevision[]> {
  const waiting: UnconfirmedRevision[] = [];
  for await (const table of target.stream({ type: 'history.unconfirmed' })) {
    const [deadline, user, command] = [table.deadline, table.user, table.command].map(String);
    waiting.push({ revision: Number(table.revision), deadline, user, command });
  }
  return waiting;
}
