// One update of one feed, from fetching to the commit. The daemon and offline tools both use it.
import { rm } from 'node:fs/promises';
import { firstCharacters } from '../../engine/base/cut.js';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import type { Configuration } from '../../engine/config/configuration.js';
import { Job, withJob } from '../../engine/control/list-jobs/job.js';
import type { ListType } from '../../engine/lists/keys.js';
import type { Note } from '../../engine/store/history.js';
import { excerpt } from '../../engine/text/suggest.js';
import { activeFeeds, type Feed, requireFeed, requireListType } from './feed.js';
import { type Fetched, newSpoolPath } from './fetched.js';
import { fetchFromPrimaries } from './from-primary.js';
import { fetchFromUrl } from './from-url.js';
import { tsigKeyObject } from './objects.js';
import { type FeedState, readState, type SourceVersion, usableLoad, writeState } from './state.js';
import { type FeedChange, type FeedUpdate, FeedWork } from './work.js';
import { NEEDS_WHOLE_ZONE } from './zone-rules.js';

/** A download may be packed, and then holds about this many times its size. */
const USUAL_PACKING = 8;
/** The changes of an IXFR wait on the heap. More than this cost less as a whole zone. */
const MAX_CHANGES_BYTES = 4 * 1024 * 1024;
const MAX_ERROR_LENGTH = 1000;

export interface RefreshOptions {
  /** Fetches everything again, and accepts a shrinking list or an older serial. */
  readonly force?: boolean;
  /** Who asked for it, if it is not the feed's own schedule. */
  readonly note?: Note;
  /** The address that sent NOTIFY. */
  readonly notifier?: string;
  readonly signal?: AbortSignal;
  /** Runs the loading of a whole list when it is this feed's turn. Each load may take a thread and much memory. */
  inTurn?<Result>(load: () => Promise<Result>): Promise<Result>;
  /** Gives the addresses of a host name, in place of the system's resolver. */
  lookUp?(host: string, feed: Feed): Promise<string[]>;
}

export interface Refreshed extends FeedChange {
  /** What arrived; nothing if the source had not changed. */
  readonly kind?: Fetched['kind'];
}

function refuseCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new Refusal('cancelled', 'stopped before the end');
}

class Refresh {
  /** True while an update that has arrived whole is read and checked. */
  hasArrived = false;
  private readonly spool: string;

  constructor(
    private readonly configuration: Configuration,
    private readonly feed: Feed,
    private readonly options: RefreshOptions,
  ) {
    this.spool = newSpoolPath(configuration.store.path);
  }

  async run(): Promise<Refreshed> {
    const { feed, options } = this;
    const { store } = this.configuration;
    const type = store.read((contents) => requireListType(contents, feed));
    const load = options.force ? undefined : store.read((contents) => usableLoad(contents, feed));
    try {
      const fetched = await this.fetch(type, load);
      if (fetched !== undefined) return await this.load(fetched, type);
      await this.updateState((state, checked) => ({ ...state, checked, failure: undefined }));
      const [revision, count] = store.read(({ history, lists }) => [
        history.latest(),
        load ? lists.count(load.list) : 0,
      ]);
      return { revision, count, added: 0, changed: 0, removed: 0, warnings: [] };
    } catch (error) {
      if (!(error instanceof Refusal) || error.reason !== NEEDS_WHOLE_ZONE) throw error;
      const whole = await this.fetch(type, undefined);
      if (whole === undefined) throw error;
      return await this.load(whole, type);
    } finally {
      await rm(this.spool, { force: true });
    }
  }

  /** It waits its turn like a change, because a list job's thread may hold the database's write lock. */
  updateState(change: (state: FeedState, time: number) => FeedState): Promise<void> {
    const { configuration, feed } = this;
    return configuration.writeState((contents, time) => {
      if (activeFeeds(contents, feed.name).length === 0) return;
      writeState(contents, feed.name, change(readState(contents, feed.name), time));
    });
  }

  private fetch(type: ListType | undefined, known: SourceVersion | undefined): Promise<Fetched | undefined> {
    const { configuration, feed, spool } = this;
    const { force, notifier, signal, lookUp } = this.options;
    const { config } = feed;
    const context = { config, known, spool, signal };
    this.hasArrived = false;
    if (config.zone === undefined) return fetchFromUrl(context, lookUp && ((host) => lookUp(host, feed)));
    const key = config['tsig-key'] === undefined ? undefined : configuration.active('tsig-key', config['tsig-key']);
    const { load } = configuration.store.read((contents) => readState(contents, feed.name));
    return fetchFromPrimaries({
      ...context,
      zone: config.zone,
      key: key && tsigKeyObject.decode(key),
      takesChanges: type === 'rule-list' && !config.exceptions,
      leastSerial: force || load?.fingerprint !== feed.fingerprint ? undefined : load.soa?.serial,
      notifier,
    });
  }

  private load(fetched: Fetched, type: ListType | undefined): Promise<Refreshed> {
    const { configuration, feed } = this;
    const { force = false, note: asked, signal, inTurn } = this.options;
    const { kind, bytes, label } = fetched;
    if (kind === 'changes' && bytes > MAX_CHANGES_BYTES) throw new Refusal(NEEDS_WHOLE_ZONE, 'they are too many');
    this.hasArrived = true;
    const note = {
      user: 'feed',
      command: `feed ${feed.name}`,
      ...asked,
      message: asked?.message || label,
      feed: feed.name,
    };
    const update: FeedUpdate = { feed, fetched, type, note, force };
    const list = { type: type ?? 'name-list', name: feed.config.list, layer: feed.layer };
    const size = { bytes: kind === 'file' ? bytes * USUAL_PACKING : bytes, readsList: kind !== 'changes' };
    const work = { Work: FeedWork, script: new URL('./worker.cjs', import.meta.url) };
    const load = async (): Promise<Refreshed> => {
      refuseCancelled(signal);
      return withJob(new Job(configuration, work, list, size), async (job) => {
        const cancel = (): void => void job.close();
        signal?.addEventListener('abort', cancel);
        await job.call('prepare', update).finally(() => signal?.removeEventListener('abort', cancel));
        refuseCancelled(signal);
        return { kind, ...(await job.change((access, turn) => job.call('commit', access, turn, update))) };
      });
    };
    if (kind === 'changes') return configuration.store.checkpointingAfter(load);
    return inTurn === undefined ? load() : inTurn(load);
  }
}

/** Brings a feed's list up to date. If that fails, the list stays as it is, and the feed's state keeps the cause. */
export async function refreshFeed(
  configuration: Configuration,
  name: string,
  options: RefreshOptions,
): Promise<Refreshed> {
  const feed = configuration.store.read((contents) => requireFeed(contents, name));
  if (feed.isFollowed) {
    throw new Refusal('layer is provisioned', `layer ${excerpt(feed.layer)} follows a source, which fetches this feed`);
  }
  const refresh = new Refresh(configuration, feed, options);
  try {
    return await refresh.run();
  } catch (error) {
    if (error instanceof Refusal && error.reason === 'cancelled') throw error;
    const message = firstCharacters(
      messageOf(error).replace(/(:?)\n/g, (_, colon) => `${colon || ';'} `),
      MAX_ERROR_LENGTH,
    );
    const failed = (state: FeedState, time: number): FeedState => ({
      ...state,
      failure: { time, message, isHeld: refresh.hasArrived, count: (state.failure?.count ?? 0) + 1 },
    });
    // If the database cannot be written either, the first failure is still the one to report.
    await refresh.updateState(failed).catch(() => {});
    throw error instanceof Refusal ? error : new Refusal('update failed', message);
  }
}
