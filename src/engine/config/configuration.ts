import { messageOf, Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Contents } from '../store/connection.js';
import type { Note } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { ConfigUpdate } from '../store/update.js';
import { AssertionGuard } from './assertions/guard.js';
import { type ChangeOptions, type ChangeResult, type Committed, commitChange, type Turn } from './commit.js';
import type { Draft } from './draft.js';
import { completeUpdate } from './effects.js';
import { activeFields, composeAll, LayerStack } from './layers.js';

export type { ChangeOptions, ChangeResult };

export type Subscriber = (update: ConfigUpdate) => void | Promise<void>;

/** Commits changes one at a time: validated as a whole, made durable, handed to whatever serves, then announced. */
export class Configuration {
  private readonly subscribers = new Set<Subscriber>();
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: Store,
    private readonly host: Host,
  ) {}

  active(type: string, key: string): Table | undefined {
    return this.store.read((contents) => activeFields(contents, { type, key }, new LayerStack(contents)));
  }

  activeOfType(type: string): Iterable<{ readonly key: string; readonly fields: Table }> {
    return composeAll(this.store.contents, type, new LayerStack(this.store.contents));
  }

  /** The subscriber first gets the whole configuration, then each revision. Resolves to a function that unsubscribes. */
  subscribe(subscriber: Subscriber): Promise<() => void> {
    return this.inTurn(async () => {
      await subscriber(this.store.read(completeUpdate));
      this.subscribers.add(subscriber);
      return () => void this.subscribers.delete(subscriber);
    });
  }

  /** Makes one revision of what `edit` does, or nothing if it throws. `edit` may be run twice. */
  change(note: Note, edit: (draft: Draft) => void, options: ChangeOptions = {}): Promise<ChangeResult> {
    return this.commit((turn) => commitChange(this.store, turn, note, edit, options));
  }

  /** Waits for earlier changes, runs `work`, and puts its revision to use. `work` calls `commitChange` on any thread. */
  commit<Result>(work: (turn: Turn) => Committed<Result> | Promise<Committed<Result>>): Promise<Result> {
    return this.inTurn(async () => {
      await this.store.unlocked();
      const guard = AssertionGuard.of(this.store);
      const time = Math.floor(this.host.now());
      const committed = await work({ time, needsUpdate: this.subscribers.size > 0, lists: guard.listsToShare() });
      await this.deliver(committed);
      if (committed.update !== undefined) guard.follow(committed.update);
      return committed.result;
    });
  }

  /** Writes what is not configuration, and so makes no revision. It takes its turn among the changes. */
  writeState<Result>(work: (contents: Contents, time: number) => Result): Promise<Result> {
    return this.commit(({ time }) => ({ result: this.store.write((contents) => work(contents, time)), events: [] }));
  }

  /** Resolves once no change is under way. */
  async settled(): Promise<void> {
    await this.queue;
  }

  private async deliver({ update, events, alerts = [] }: Committed<unknown>): Promise<void> {
    const failures: string[] = [];
    if (update !== undefined) {
      const outcomes = await Promise.allSettled(Array.from(this.subscribers, async (subscriber) => subscriber(update)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') failures.push(messageOf(outcome.reason));
    }
    for (const alert of alerts) this.host.log('warning', alert);
    for (const event of events) this.host.emit(event);
    if (failures.length === 0) return;
    const detail = `revision ${update?.revision} is saved, but could not be put to use: ${failures.join('; ')}`;
    this.host.log('error', detail);
    throw new Refusal('not applied', detail);
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work);
    this.queue = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }
}
