import type { Table } from '../base/value.js';
import type { ListChange } from '../lists/registry.js';
import type { Contents } from '../store/connection.js';
import type { Note } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { ConfigUpdate } from '../store/update.js';
import { AssertionGuard, warnOfRemovedAssertions } from './assertions/guard.js';
import { changeEvents } from './change-events.js';
import { checkAdminValues } from './checks/admin-only.js';
import { exposureWarnings } from './checks/exposure-change.js';
import { warnOfIdleFields } from './checks/idle-fields.js';
import { checkShrinking } from './checks/shrink.js';
import { review } from './checks/validate.js';
import { Draft, type Tally } from './draft.js';
import { Effects } from './effects.js';
import { warnOfPlaceholders } from './hidden-secrets.js';
import { changesOfDraft } from './history/changes.js';
import { pruneHistory } from './history/retention.js';
import { addUnconfirmed, describeDeadline, warnOfUnconfirmed } from './history/unconfirmed.js';
import { writePosition } from './position.js';

export interface ChangeOptions {
  /** Validate and count, but keep nothing. */
  readonly check?: boolean;
  /** With `check`: a part of the change was faulty and is left out, so assertions would fail for no good reason. */
  readonly isIncomplete?: boolean;
  /** The followed layer that this change brings up to date. */
  readonly provisioned?: string;
  /** Lets a replacement remove more of a list than its `max-shrink`. */
  readonly force?: boolean;
  /** Counts every list that the change edits as replaced, for `max-shrink`. */
  readonly wholeLists?: boolean;
  /** A feed makes it. If it changes only entries, history counts it apart from the operator's revisions. */
  readonly automatic?: boolean;
  /** Seconds after which the daemon undoes it, unless it is confirmed. */
  readonly confirm?: number;
  /** The result also has `changes`. */
  readonly describes?: boolean;
}

export interface ChangeResult {
  /** The database's revision afterwards. A change that changes nothing makes no new one. */
  readonly revision: number;
  readonly tally: Tally;
  /** About a change that was accepted but may be a mistake. */
  readonly warnings: readonly string[];
  /** As `changesOfDraft` gives them. */
  readonly changes?: readonly Table[];
}

/** What `Configuration` tells a change when all earlier ones are done. It can be posted to another thread. */
export interface Turn {
  /** Milliseconds since the epoch. */
  readonly time: number;
  /** Something serves this configuration, and needs a `ConfigUpdate` for each revision. */
  readonly needsUpdate: boolean;
  /** The list indexes that a daemon is serving, if assertions will need them. */
  readonly lists?: readonly ListChange[];
}

/** A change that is on disk, and what `Configuration` has to pass on. It can be posted to another thread. */
export interface Committed<Result> {
  readonly result: Result;
  /** Absent if nothing changed, or if no update is needed. */
  readonly update?: ConfigUpdate;
  readonly events: readonly Table[];
  /** Warnings that belong in the daemon's log, whoever made the change. */
  readonly alerts?: readonly string[];
}

function record(draft: Draft, time: number, note: Note, { provisioned, automatic, confirm }: ChangeOptions): void {
  if (draft.isEmpty()) return;
  const { contents, revision } = draft;
  const isAutomatic = (automatic || provisioned !== undefined) && draft.touched.size === 0;
  const summary = { revision, time, ...note, ...draft.tally() };
  contents.history.record(summary, draft.records(), draft.editedLists.values(), isAutomatic);
  if (confirm !== undefined) addUnconfirmed(contents, revision, time, confirm);
  pruneHistory(contents);
  // A layer that was edited here no longer equals any revision of its source, so its position is cleared.
  const edited = draft.editedLayers();
  for (const { type, key, after } of draft.touched.values()) if (type === 'layer' && !after) edited.add(key);
  for (const layer of edited) if (layer !== provisioned) writePosition(contents, layer, undefined);
}

interface Prepared {
  readonly draft: Draft;
  readonly effects: Effects;
  readonly alerts: readonly string[];
  readonly result: ChangeResult;
}

/** Edits, and refuses a result that is not acceptable. It runs inside a transaction. */
function prepare(
  contents: Contents,
  time: number,
  note: Note,
  edit: (draft: Draft) => void,
  options: ChangeOptions,
): Prepared {
  const draft = new Draft(contents);
  edit(draft);
  checkAdminValues(draft, note);
  if (options.wholeLists) for (const id of draft.editedLists.keys()) draft.replacedLists.add(id);
  const effects = new Effects(draft);
  review(draft, effects, options.provisioned);
  const makesRevision = !options.check && !draft.isEmpty();
  const alerts = exposureWarnings(contents, effects);
  const warnings = [
    ...alerts,
    ...draft.warnings,
    ...(options.force || options.provisioned !== undefined ? [] : checkShrinking(draft, effects)),
    ...warnOfIdleFields(draft),
    ...warnOfPlaceholders(draft),
    ...warnOfRemovedAssertions(draft, effects),
    ...warnOfUnconfirmed(draft),
    ...(makesRevision && options.confirm ? [describeDeadline(draft.revision, time + 1000 * options.confirm)] : []),
  ];
  const revision = makesRevision ? draft.revision : draft.revision - 1;
  const changes = options.describes ? { changes: changesOfDraft(draft) } : {};
  return { draft, effects, alerts, result: { revision, tally: draft.tally(), warnings, ...changes } };
}

/**
 * Checks a change and commits it, in one transaction. Every change passes through here, on the main thread or on the
 * thread of a list job. Call it only inside `Configuration.commit`.
 */
export async function commitChange(
  store: Store,
  turn: Turn,
  note: Note,
  edit: (draft: Draft) => void,
  options: ChangeOptions = {},
): Promise<Committed<ChangeResult>> {
  const guard = AssertionGuard.of(store);
  let update: ConfigUpdate | undefined;
  const work = (contents: Contents): Prepared => {
    guard.begin(contents, turn.lists);
    const prepared = prepare(contents, turn.time, note, edit, options);
    const { draft, effects } = prepared;
    update = draft.isEmpty() || options.isIncomplete ? undefined : guard.check(contents, effects, turn.time);
    if (!options.check) record(draft, turn.time, note, options);
    return prepared;
  };
  const transaction = (): Prepared => (options.check ? store.rehearse(work) : store.write(work));
  const { draft, effects, alerts, result } = await guard.around(transaction, !options.check);
  if (options.check || draft.isEmpty()) return { result, events: [] };
  update = turn.needsUpdate ? (update ?? store.read((contents) => effects.update(contents))) : undefined;
  return { result, update, events: changeEvents(draft), alerts };
}
