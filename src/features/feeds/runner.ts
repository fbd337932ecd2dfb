import type { DaemonContext } from '../../daemon/service.js';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import { excerpt } from '../../engine/text/suggest.js';
import { FEED_FAILED, FEED_UPDATED, feedFailures, feedUpdates } from './feature.js';
import type { Feed } from './feed.js';
import type { Refreshed, RefreshOptions } from './refresh.js';
import { waitSeconds } from './schedule.js';
import { type FeedFailure, type FeedState, readState, usableLoad } from './state.js';

/** Updates one feed on its schedule, one update at a time. A feed that is changed gets a new runner. */
export class FeedRunner {
  /** When the next update is due, in milliseconds since the epoch. */
  due?: number;
  private timer?: NodeJS.Timeout;
  private queue: Promise<unknown> = Promise.resolve();
  private unfinished = 0;
  private hasWaitingNotify = false;
  private readonly stopping = new AbortController();

  constructor(
    private readonly context: DaemonContext,
    readonly feed: Feed,
    private readonly inTurn: RefreshOptions['inTurn'],
  ) {}

  get isUpdating(): boolean {
    return this.unfinished > 0;
  }

  /** A list that is fresh is not downloaded again after a restart. A zone is checked: a NOTIFY may have been missed. */
  start(): void {
    const { feed, context } = this;
    const state = this.state();
    const isUsable = context.store.read((contents) => usableLoad(contents, feed)) !== undefined;
    const isFresh = isUsable && feed.config.zone === undefined && state.failure === undefined;
    const age = Math.max(0, context.host.now() - (state.checked ?? 0)) / 1000;
    this.showError(state.failure);
    this.schedule(isFresh ? waitSeconds(feed.config, state) - age : 0);
  }

  /** Runs after any update that is under way. */
  refresh(options: RefreshOptions = {}): Promise<Refreshed> {
    this.unfinished++;
    const result = this.queue.then(() => this.update(options)).finally(() => this.unfinished--);
    this.queue = result.catch(() => {});
    return result;
  }

  /** However many come during an update, one more update follows it. */
  notify(notifier?: string): void {
    if (this.hasWaitingNotify) return;
    this.hasWaitingNotify = true;
    this.refresh({ notifier }).catch(() => {});
  }

  /** Cancels a download at once. Resolves when a commit that has begun is done. */
  async stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    this.showError(undefined);
    await this.queue;
  }

  private state(): FeedState {
    return this.context.store.read((contents) => readState(contents, this.feed.name));
  }

  private schedule(seconds: number): void {
    clearTimeout(this.timer);
    if (this.stopping.signal.aborted) return;
    const milliseconds = Math.max(0, seconds * 1000);
    this.due = this.context.host.now() + milliseconds;
    this.timer = setTimeout(() => this.notify(), milliseconds);
  }

  private async update(options: RefreshOptions): Promise<Refreshed> {
    const { context, feed, inTurn } = this;
    const { signal } = this.stopping;
    const { refreshFeed } = await import('./refresh.js');
    if (signal.aborted) throw new Refusal('cancelled', 'the feed was changed or deleted meanwhile');
    clearTimeout(this.timer);
    this.hasWaitingNotify = false;
    const lookUp = (host: string): Promise<string[]> => this.lookUp(host);
    try {
      const result = await refreshFeed(context.table.configuration, feed.name, { ...options, signal, lookUp, inTurn });
      this.schedule(waitSeconds(feed.config, this.state()));
      this.reportSuccess(result);
      return result;
    } catch (error) {
      if (signal.aborted) throw error;
      const state = this.state();
      // The failure is not in the state if the database could not be written.
      const failure = state.failure ?? { time: context.host.now(), message: messageOf(error), isHeld: true, count: 1 };
      this.schedule(waitSeconds(feed.config, { ...state, failure }));
      this.reportFailure(failure);
      throw error;
    }
  }

  private async lookUp(host: string): Promise<string[]> {
    const { table, runtime } = this.context;
    const names = Array.from(table.configuration.activeOfType('resolver'), ({ key }) => key);
    const resolver = this.feed.config.resolver ?? (names.includes('world') ? 'world' : names.at(0));
    return (await import('./host-lookup.js')).lookUpHost(host, runtime, resolver);
  }

  private reportSuccess({ revision, added, changed, removed, count, warnings }: Refreshed): void {
    const { host, table } = this.context;
    const { name, config } = this.feed;
    if (!this.stopping.signal.aborted) this.showError(undefined);
    if (added + changed + removed === 0) return;
    host.log('info', `feed ${excerpt(name)}: ${added} added, ${changed} changed, ${removed} removed, ${count} in all`);
    for (const warning of warnings) host.log('warning', `feed ${excerpt(name)}: ${warning}`);
    table.count(feedUpdates);
    const numbers = Object.entries({ revision, added, changed, removed, count }).map(([key, value]) => [
      key,
      `${value}`,
    ]);
    host.emit({ type: FEED_UPDATED, name, list: config.list, ...Object.fromEntries(numbers) });
  }

  private reportFailure(failure: FeedFailure): void {
    const { message, isHeld } = failure;
    const { name, config } = this.feed;
    this.context.table.count(feedFailures);
    this.showError(failure);
    this.context.host.emit({ type: FEED_FAILED, name, list: config.list, error: message, held: String(isHeld) });
  }

  /** A new message is also logged. */
  private showError(failure: FeedFailure | undefined): void {
    const messages = failure ? [`${failure.isHeld ? 'an update is held back: ' : ''}${failure.message}`] : [];
    this.context.setErrors('feeds', 'feed', this.feed.name, messages);
  }
}
