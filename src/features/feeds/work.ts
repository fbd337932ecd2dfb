import { describeProblem, Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { describeShare, LIST_SHRINKS } from '../../engine/config/checks/shrink.js';
import { type Committed, commitChange, type Turn } from '../../engine/config/commit.js';
import { addressId, type Draft, listAddress } from '../../engine/config/draft.js';
import { describeObject } from '../../engine/config/kinds.js';
import { activeFields } from '../../engine/config/layers.js';
import { type StoreAccess, withStore } from '../../engine/control/list-jobs/work.js';
import { ROOT } from '../../engine/dns/name.js';
import type { ListEdit } from '../../engine/lists/edit.js';
import type { ListType } from '../../engine/lists/keys.js';
import { type ReadOptions, readLists } from '../../engine/lists/readers/read.js';
import { readOptionsOf } from '../../engine/schema/list-reading.js';
import type { Note } from '../../engine/store/history.js';
import type { ListRef } from '../../engine/store/lists/storage.js';
import { readBytes } from '../../engine/text/file.js';
import { activeFeeds, type Feed } from './feed.js';
import type { Fetched } from './fetched.js';
import { DEFAULT_MAX_SHRINK, type FeedConfig } from './objects.js';
import { readState, usableLoad, writeState } from './state.js';
import { editOfChanges, NEEDS_WHOLE_ZONE, readChanges, readZone, ZoneReview, zoneText } from './zone-rules.js';

/** The state of a feed is rewritten at each check, so it stays small. */
const MAX_WARNINGS = 10;

export interface FeedUpdate {
  readonly feed: Feed;
  readonly fetched: Fetched;
  /** Unknown for a new list, whose type the file decides. */
  readonly type?: ListType;
  readonly note: Note;
  /** Accepts any shrinking. */
  readonly force: boolean;
}

export interface FeedChange {
  readonly revision: number;
  readonly added: number;
  readonly changed: number;
  readonly removed: number;
  readonly count: number;
  readonly warnings: readonly string[];
}

/** An update that has been read. Changes become an edit only in the transaction, where the list can be looked at. */
interface ReadUpdate {
  readonly type: ListType;
  edit(draft: Draft, list: ListRef): { edit: ListEdit; warnings: string[] };
}

function toleranceOf(config: FeedConfig): ReadOptions['tolerance'] {
  if (config.strict) return 'none';
  return config['skip-invalid'] ? 'any' : 'one percent';
}

async function readFile(
  { feed: { config }, fetched, type }: FeedUpdate,
  bytes: AsyncIterable<Buffer>,
): Promise<ReadUpdate> {
  const { label } = fetched;
  const reading = await readLists([{ label, bytes }], {
    ...readOptionsOf(config),
    ...(config.zone !== undefined && { format: 'rpz', origin: config.zone }),
    'max-unpacked-size': config['max-unpacked-size'] ?? config['max-size'],
    type,
    replace: true,
    tolerance: toleranceOf(config),
    allowEmpty: config['allow-empty'],
    ruleListCommand: 'give the feed list-type => rule-list',
  });
  const warnings = [...reading.warnings, ...reading.problems].map(describeProblem);
  return { type: reading.type, edit: () => ({ edit: reading.edit, warnings }) };
}

async function readUpdate(update: FeedUpdate): Promise<ReadUpdate> {
  const { feed, fetched, type } = update;
  const { config } = feed;
  if (fetched.kind === 'file') return readFile(update, readBytes(fetched.path));
  const spooled = { path: fetched.path, zone: config.zone ?? ROOT, maxBytes: config['max-size'] };
  if (type !== 'rule-list' || config.exceptions) return readFile(update, zoneText(spooled));
  const review = new ZoneReview();
  const common: Table = config.tag === undefined ? {} : { tag: config.tag };
  if (fetched.kind === 'zone') {
    const edit = await readZone(spooled, common, review);
    const warnings = review.judge(edit.count, toleranceOf(config));
    return { type, edit: () => ({ edit, warnings }) };
  }
  const changes = await readChanges(spooled, review);
  return {
    type,
    edit({ contents }, list) {
      if (usableLoad(contents, feed) === undefined)
        throw new Refusal(NEEDS_WHOLE_ZONE, 'the list was changed meanwhile');
      const edit = editOfChanges(changes, (key) => contents.lists.get(list, key), common);
      return { edit, warnings: review.judge(contents.lists.count(list) + edit.count, toleranceOf(config)) };
    },
  };
}

/** The list's own `max-shrink` is checked by `commitChange`, as for any other change. */
function checkSize(
  { feed: { config }, fetched, force }: FeedUpdate,
  draft: Draft,
  list: ListRef,
  before: number,
): void {
  const after = draft.contents.lists.count(list);
  if (after === 0 && before > 0 && !config['allow-empty']) {
    throw new Refusal('empty list', `no entries in ${fetched.label} (allow-empty accepts that)`);
  }
  const listLimit = activeFields(draft.contents, listAddress(list), draft.layersBefore)?.['max-shrink'];
  const limit = config['max-shrink'] ?? (listLimit === undefined ? DEFAULT_MAX_SHRINK : 100);
  if (force || 100 * (before - after) <= limit * before) return;
  const subject = describeObject(list.type, { name: list.name }, list.layer);
  const advice = `max-shrink is ${limit} (feed.refresh with force=true accepts it)`;
  throw new Refusal(LIST_SHRINKS, `${subject} would shrink by ${describeShare(before - after, before)}; ${advice}`);
}

/** Reads and commits one update of a feed. It runs as a list job, on either thread. */
export class FeedWork {
  private read?: ReadUpdate;

  async prepare(update: FeedUpdate): Promise<void> {
    this.read = await readUpdate(update);
  }

  commit(access: StoreAccess, turn: Turn, update: FeedUpdate): Promise<Committed<FeedChange>> {
    const { read } = this;
    if (read === undefined) throw new Error('the update has not been read');
    const { feed, fetched, note, force } = update;
    const { name, fingerprint } = feed;
    const list = { type: read.type, name: feed.config.list, layer: feed.layer };
    const address = listAddress(list);
    return withStore(access, async (store) => {
      const state = store.read((contents) => readState(contents, name));
      // The first update replaces the operator's own entries, which history must be able to bring back.
      const isFirst = state.load === undefined || addressId(listAddress(state.load.list)) !== addressId(address);
      let change!: Omit<FeedChange, 'revision'>;
      const apply = (draft: Draft): void => {
        const { contents, revision } = draft;
        const [active] = activeFeeds(contents, name);
        if (active?.fingerprint !== fingerprint) throw new Refusal('cancelled', 'the feed was changed meanwhile');
        if (draft.get(address) === undefined) draft.put(address, { name: list.name });
        const before = contents.lists.count(list);
        const { edit, warnings: all } = read.edit(draft, list);
        const { added, changed, removed } = draft.editList(list, { ...edit, savesCopy: isFirst });
        draft.replacedLists.add(addressId(address));
        checkSize(update, draft, list, before);
        const warnings = all.slice(0, MAX_WARNINGS);
        change = { added, changed, removed, count: contents.lists.count(list), warnings };
        writeState(contents, name, {
          load: { ...fetched.version, fingerprint, list, listVersion: contents.lists.version(list), warnings },
          checked: turn.time,
          change: draft.isEmpty() ? state.change : { time: turn.time, revision, added, removed },
        });
      };
      const committed = await commitChange(store, turn, note, apply, { force, automatic: !isFirst });
      const { revision, warnings } = committed.result;
      return { ...committed, result: { ...change, revision, warnings: [...change.warnings, ...warnings] } };
    });
  }
}
