import type { Table } from '../../base/value.js';
import type { ObjectType } from '../../schema/object.js';
import type { Contents } from '../../store/connection.js';
import type { ChangeAction, Revision } from '../../store/history.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Item } from '../access.js';
import { type EntryKind, entryKindOfList, entryKindOfNode } from '../kinds.js';
import { matches } from '../selection.js';

/** Objects or list entries of one type. `match` holds canonical values for any of the key fields. */
export interface HistorySubject {
  readonly type: ObjectType;
  readonly match: Table;
  readonly layer?: string;
}

export interface RevisionFilter {
  /** Milliseconds since the epoch; both are included. */
  readonly since?: number;
  readonly until?: number;
  readonly user?: string;
  /** False leaves out the revisions that feeds made. */
  readonly feeds?: boolean;
  readonly subject?: HistorySubject;
}

export interface FoundRevision extends Revision {
  /** What it did to the subject. `entries` means that it changed only the entries of a list. */
  readonly action?: ChangeAction | 'entries';
}

type ActionFinder = (revision: number) => FoundRevision['action'];

function isListOf({ match, layer }: HistorySubject, type: ListRef['type'], nameField: string, list: ListRef): boolean {
  return list.type === type && (match[nameField] ?? list.name) === list.name && (layer ?? list.layer) === list.layer;
}

/** Reads each list's history only as far back as it is asked. Revisions must be asked for newest first. */
function entryActions({ history, lists }: Contents, subject: HistorySubject, kind: EntryKind): ActionFinder {
  const key = subject.match[kind.keyField];
  const isWanted = (list: ListRef): boolean => isListOf(subject, kind.listType, 'list', list);
  if (key === undefined) return (revision) => (history.entriesOf(revision).some(isWanted) ? 'entries' : undefined);
  const timelines = history
    .listsSince(0)
    .filter(isWanted)
    .map((list) => lists.historyOfKey(list, String(key)));
  const heads = timelines.map((timeline) => timeline.next());
  return (revision) => {
    for (const [index, timeline] of timelines.entries()) {
      let head = heads[index];
      while (!head.done && head.value.revision > revision) head = timeline.next();
      heads[index] = head;
      if (!head.done && head.value.revision === revision) return head.value.action;
    }
    return undefined;
  };
}

function objectActions({ history }: Contents, subject: HistorySubject): ActionFinder {
  const { type, match, layer } = subject;
  const isWholeKey = type.keyFields.every((name) => match[name] !== undefined);
  const listType = entryKindOfList(type.name)?.listType;
  return (revision) => {
    const record = history
      .objectsOfType(revision, type.name, isWholeKey ? type.keyOf(match) : undefined)
      .find((found) => matches(found.identity, match) && (layer ?? found.layer) === found.layer);
    if (record !== undefined || listType === undefined) return record?.action;
    return history.entriesOf(revision).some((list) => isListOf(subject, listType, 'name', list))
      ? 'entries'
      : undefined;
  };
}

/** History records a user of `sudo` as `alice (as root)`, and `alice` finds that too. */
function isUser(recorded: string, wanted: string): boolean {
  return recorded === wanted || recorded.startsWith(`${wanted} (`) || recorded.startsWith(`${wanted}@`);
}

/** The kept revisions that pass the filter, newest first. */
export function* findRevisions(contents: Contents, filter: RevisionFilter): Generator<FoundRevision> {
  const { history } = contents;
  const { since = 0, until = Number.POSITIVE_INFINITY, user, subject } = filter;
  const kind = subject && entryKindOfNode(subject.type.name);
  const actionOf = subject && (kind ? entryActions(contents, subject, kind) : objectActions(contents, subject));
  // The clock may have been set back, so an old time does not end the search.
  for (let found = history.get(history.latest()); found !== undefined; found = history.before(found.revision)) {
    if (found.time < since || found.time > until || (user !== undefined && !isUser(found.user, user))) continue;
    if (filter.feeds === false && found.feed !== undefined) continue;
    const action = actionOf?.(found.revision);
    if (actionOf === undefined || action !== undefined) yield { ...found, action };
  }
}

/** The latest revision that added an object, list entry or rule. Nothing if history no longer goes back that far. */
export function revisionThatAdded(contents: Contents, { type, layer, fields }: Item): Revision | undefined {
  const match = Object.fromEntries(type.keyFields.flatMap((name) => (name in fields ? [[name, fields[name]]] : [])));
  for (const found of findRevisions(contents, { subject: { type, match, layer } })) {
    if (found.action === 'added') return found;
  }
  return undefined;
}

/** The revision that was in force at a time, in milliseconds since the epoch. Nothing if history begins later. */
export function revisionAt(contents: Contents, time: number): Revision | undefined {
  const [found] = findRevisions(contents, { until: time });
  return found;
}
