import type { DaemonContext, Service } from '../../daemon/service.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { FEED_NOTIFIED } from './feature.js';
import { activeFeeds } from './feed.js';
import { removeSpools } from './fetched.js';
import { feedObject, tsigKeyObject } from './objects.js';
import { FeedRunner } from './runner.js';
import { writeState } from './state.js';

const RELEVANT_TYPES: ReadonlySet<string> = new Set(['feed', 'tsig-key', 'layer']);

/** Keeps a runner for each active feed that this node fetches. */
export default class Feeds implements Service {
  readonly runners = new Map<string, FeedRunner>();
  private stopped: Promise<unknown> = Promise.resolve();
  private loads: Promise<unknown> = Promise.resolve();
  private hasSwept = false;
  private isClosed = false;

  constructor(private readonly context: DaemonContext) {
    context.table.onEvent(({ type, name, address }) => {
      if (type === FEED_NOTIFIED) this.runners.get(String(name))?.notify(String(address));
      // A feed that only moves to another layer is in no update.
      else if (type === 'feed.changed') this.reconcile();
    });
  }

  async apply({ objects }: ConfigUpdate): Promise<void> {
    const changes = objects.filter(({ type }) => RELEVANT_TYPES.has(type));
    const { store } = this.context;
    if (!this.hasSwept && changes.some(({ type }) => type === feedObject.name)) {
      this.hasSwept = true;
      await removeSpools(store.path);
    }
    const changedKeys = new Set(changes.filter(({ type }) => type === tsigKeyObject.name).map(({ key }) => key));
    if (changes.length > 0) this.reconcile(changedKeys);
    for (const { type, key, fields } of changes) {
      if (type !== feedObject.name || fields !== undefined || store.contents.objects.exists({ type, key })) continue;
      store.write((contents) => writeState(contents, key, undefined));
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.reconcile();
    await this.stopped;
  }

  /** Downloads run side by side, but whole lists are loaded one at a time. */
  private inTurn<Result>(load: () => Promise<Result>): Promise<Result> {
    const result = this.loads.then(load);
    this.loads = result.catch(() => {});
    return result;
  }

  private reconcile(changedKeys: ReadonlySet<string | undefined> = new Set()): void {
    const feeds = this.isClosed ? [] : this.context.store.read(activeFeeds).filter((feed) => !feed.isFollowed);
    const wanted = new Map(feeds.map((feed) => [feed.name, feed]));
    for (const [name, runner] of this.runners) {
      const { fingerprint, config } = runner.feed;
      if (wanted.get(name)?.fingerprint === fingerprint && !changedKeys.has(config['tsig-key'])) continue;
      this.runners.delete(name);
      // This is not awaited: the runner's commit may be waiting for the change that is being applied now.
      this.stopped = Promise.all([this.stopped, runner.stop()]).then(() => {});
    }
    for (const feed of feeds.filter(({ name }) => !this.runners.has(name))) {
      const runner = new FeedRunner(this.context, feed, (load) => this.inTurn(load));
      this.runners.set(feed.name, runner);
      runner.start();
    }
  }
}
