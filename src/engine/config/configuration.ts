import { messageOf, Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Contents } from '../store/connection.js';
import type { Note } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { ConfigUpdate } from '../store/update.js';
import { changeEvents } from './change-events.js';
import { Draft, type Tally } from './draft.js';
import { completeUpdate, Effects } from './effects.js';
import { activeFields, composeAll, LayerStack } from './layers.js';
import { writePosition } from './position.js';
import { readRetention } from './retention.js';
import { review } from './validate.js';

export type Subscriber = (update: ConfigUpdate) => void | Promise<void>;

export interface ChangeOptions {
  /** Validate and count, but keep nothing. */
  readonly check?: boolean;
  /** The followed layer that this change brings up to date. */
  readonly provisioned?: string;
}

export interface ChangeResult {
  /** The database's revision afterwards. A change that changes nothing makes no new one. */
  readonly revision: number;
  readonly tally: Tally;
}

/** What a change that another thread committed leaves to be done on this one. */
export interface Committed {
  /** Absent if nothing changed. */
  readonly update?: ConfigUpdate;
  readonly events: readonly Table[];
}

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

  /** The subscriber first gets the whole configuration, then each revision. Resolves to what ends the subscription. */
  subscribe(subscriber: Subscriber): Promise<() => void> {
    return this.inTurn(async () => {
      await subscriber(this.store.read(completeUpdate));
      this.subscribers.add(subscriber);
      return () => void this.subscribers.delete(subscriber);
    });
  }

  /** As `subscribe`, for one that has the configuration as it is now. */
  follow(subscriber: Subscriber): void {
    this.subscribers.add(subscriber);
  }

  /** Gives the turn to a change that another thread makes on a borrowed store. */
  changeElsewhere<Result extends Committed>(commit: () => Promise<Result>): Promise<Result> {
    return this.inTurn(async () => {
      const result = await commit();
      if (result.update !== undefined) await this.deliver(result.update.revision, result);
      return result;
    });
  }

  /** Makes one revision of what `edit` does, or nothing if it throws. `edit` must be fit to run twice. */
  change(note: Note, edit: (draft: Draft) => void, options: ChangeOptions = {}): Promise<ChangeResult> {
    return this.inTurn(async () => {
      const prepare = (contents: Contents): [Draft, Effects] => {
        const draft = new Draft(contents);
        edit(draft);
        const effects = new Effects(draft);
        review(draft, effects, options.provisioned);
        if (!options.check) this.record(draft, note, options.provisioned);
        return [draft, effects];
      };
      const [draft, effects] = options.check ? this.store.rehearse(prepare) : this.store.write(prepare);
      if (options.check || draft.isEmpty()) return { revision: draft.revision - 1, tally: draft.tally() };
      const update = this.subscribers.size > 0 ? this.store.read((contents) => effects.update(contents)) : undefined;
      await this.deliver(draft.revision, { update, events: changeEvents(draft) });
      return { revision: draft.revision, tally: draft.tally() };
    });
  }

  /** Resolves once no change is under way. */
  async settled(): Promise<void> {
    await this.queue;
  }

  private record(draft: Draft, note: Note, provisioned?: string): void {
    if (draft.isEmpty()) return;
    const { contents, revision } = draft;
    const summary = { revision, time: Math.floor(this.host.now()), ...note, ...draft.tally() };
    contents.history.record(summary, draft.records(), draft.editedLists.values());
    contents.history.prune(readRetention(contents));
    // A layer that was edited here no longer equals any revision of its source, so following it again starts afresh.
    const edited = draft.editedLayers();
    for (const { type, key, after } of draft.touched.values()) if (type === 'layer' && !after) edited.add(key);
    for (const layer of edited) if (layer !== provisioned) writePosition(contents, layer, undefined);
  }

  private async deliver(revision: number, { update, events }: Committed): Promise<void> {
    const failures: string[] = [];
    if (update !== undefined) {
      const outcomes = await Promise.allSettled(Array.from(this.subscribers, async (subscriber) => subscriber(update)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') failures.push(messageOf(outcome.reason));
    }
    for (const event of events) this.host.emit(event);
    if (failures.length === 0) return;
    const detail = `revision ${revision} is saved, but could not be put to use: ${failures.join('; ')}`;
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
