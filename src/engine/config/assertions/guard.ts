import { isDeepStrictEqual } from 'node:util';
import { assertionObject } from '../../../features/assertions/objects.js';
import { MAX_PROBLEMS } from '../../base/errors.js';
import type { ListChange } from '../../lists/registry.js';
import type { Contents } from '../../store/connection.js';
import type { Store } from '../../store/store.js';
import type { ConfigUpdate, ObjectChange } from '../../store/update.js';
import { excerpt } from '../../text/suggest.js';
import type { Draft } from '../draft.js';
import { completeUpdate, type Effects } from '../effects.js';
import { composeAll, LayerStack } from '../layers.js';
import { type ConfigurationProblem, InvalidConfiguration } from '../problems.js';
import type { AssertionFailure } from './probe.js';
import type { AssertionResult, AssertionRunner } from './runner.js';

export interface AssertionReport {
  /** In order of name. */
  readonly results: readonly AssertionResult[];
  /** The policies whose selector matched no query of any assertion. */
  readonly unexercised: readonly string[];
}

/** Ends a transaction that adds the first assertion, so that it can run again with the query path loaded. */
class FirstAssertion extends Error {}

/** The query path is loaded only for a database that has assertions. */
let Runner: typeof AssertionRunner | undefined;

async function loadRunner(): Promise<void> {
  Runner ??= (await import('./runner.js')).AssertionRunner;
}

function hasAssertions({ objects }: Contents): boolean {
  return objects.hasAny(assertionObject.name);
}

function stampOf({ history }: Contents): string | undefined {
  return history.get(history.latest())?.stamp;
}

function objectsBefore({ objects }: Effects): ObjectChange[] {
  const changed = [...objects.values()].filter(({ was, now }) => !isDeepStrictEqual(was, now));
  return changed.map(({ type, key, was }) => ({ type, key, fields: was }));
}

/** Call it once the runner is back at the configuration before the change. */
function problemOf({ name, failure, retry }: AssertionResult, layers: readonly string[]): ConfigurationProblem {
  const earlier = failure?.policy === undefined ? retry?.() : undefined;
  const named = [
    { type: assertionObject.name, key: name },
    ...(failure?.policy === undefined ? [] : [{ type: 'policy', key: failure.policy }]),
  ];
  return {
    message: `${failure?.message}${earlier === undefined ? '' : `; until now it is decided by ${earlier}`}`,
    culprits: named.flatMap((object) => layers.map((layer) => ({ ...object, layer }))),
    path: [],
    reason: 'assertion failed',
  };
}

const guards = new WeakMap<Store, AssertionGuard>();

/**
 * Refuses the changes to one store that would leave an assertion false. It keeps the compiled configuration between
 * changes, so each costs only its own compilation and the assertions' queries.
 */
export class AssertionGuard {
  /** Off for a scratch database, in which the result of a change is built in order to look at it. */
  enforces = true;
  /** In a daemon, the list indexes that its threads use. The guard shares them, and builds none of its own. */
  servedLists?: () => ListChange[];
  private runner?: AssertionRunner;
  /** Of the revision that the runner has. */
  private stamp?: string;
  /** Takes back from the runner a change that is not committed yet. */
  private undo?: ConfigUpdate;
  private expectsAssertions = false;

  private constructor(private readonly store: Store) {}

  static of(store: Store): AssertionGuard {
    const guard = guards.get(store) ?? new AssertionGuard(store);
    guards.set(store, guard);
    return guard;
  }

  /** What a change on another thread needs for `begin`. */
  listsToShare(): ListChange[] | undefined {
    return this.servedLists && hasAssertions(this.store.contents) ? this.servedLists() : undefined;
  }

  /** Runs a transaction that calls `begin` and `check`. It may be run twice. */
  async around<Result>(transaction: () => Result, commits: boolean): Promise<Result> {
    if (Runner === undefined && this.enforces && this.store.read(hasAssertions)) await loadRunner();
    try {
      const result = transaction();
      if (commits && this.undo !== undefined) this.accept();
      return result;
    } catch (error) {
      if (!(error instanceof FirstAssertion)) throw error;
      await loadRunner();
      this.expectsAssertions = true;
      return await this.around(transaction, commits);
    } finally {
      this.expectsAssertions = false;
      this.takeBack();
    }
  }

  /** Call it in the transaction, before the edit. */
  begin(contents: Contents, lists: readonly ListChange[] | undefined): void {
    this.takeBack();
    if (this.enforces && (this.expectsAssertions || hasAssertions(contents))) this.catchUp(contents, lists);
    else this.runner = undefined;
  }

  /** Call it on the valid result of the edit. Returns the change's update, if it had to be made for this. */
  check(contents: Contents, effects: Effects, now: number): ConfigUpdate | undefined {
    const { runner } = this;
    if (!this.enforces) return undefined;
    if (runner === undefined && hasAssertions(contents)) throw new FirstAssertion();
    if (runner === undefined) return undefined;
    const update = effects.update(contents);
    const undo = { ...update, objects: objectsBefore(effects), lists: runner.saveLists(update.lists) };
    this.applyToRunner(update);
    this.undo = undo;
    const failed = runner.run(contents, now).filter(({ failure }) => failure !== undefined);
    if (failed.length === 0) return update;
    this.takeBack();
    const layers = effects.layers.names.toReversed();
    throw new InvalidConfiguration(failed.slice(0, MAX_PROBLEMS).map((result) => problemOf(result, layers)));
  }

  /** Takes a revision that another thread may have committed. */
  follow(update: ConfigUpdate): void {
    if (this.runner === undefined || this.stamp !== this.store.contents.history.get(update.revision - 1)?.stamp) return;
    this.applyToRunner(update);
    this.accept();
  }

  /** Does now what the first change would have to: compiling the configuration, and building the queries. */
  async prepare(): Promise<void> {
    await loadRunner();
    // A second run lets V8 optimise the code that the first one has shown to be hot.
    for (let run = 0; run < 2; run++)
      this.store.read((contents) => hasAssertions(contents) && this.catchUp(contents).run(contents, Date.now()));
  }

  /** Runs the assertions on the configuration as it is. In a daemon, no change may be under way. */
  async test(now = Date.now()): Promise<AssertionReport> {
    await loadRunner();
    return this.store.read((contents) => {
      const exercised = new Set<string>();
      const results = hasAssertions(contents) ? this.catchUp(contents).run(contents, now, exercised) : [];
      const policies = Array.from(composeAll(contents, 'policy', new LayerStack(contents)), ({ key }) => key);
      results.sort((first, second) => (first.name < second.name ? -1 : 1));
      return { results, unexercised: policies.filter((policy) => !exercised.has(policy)) };
    });
  }

  private catchUp(contents: Contents, lists?: readonly ListChange[]): AssertionRunner {
    // Another process has added the first assertion since this one looked.
    if (Runner === undefined) throw new FirstAssertion();
    const stamp = stampOf(contents);
    if (this.runner === undefined || stamp !== this.stamp) {
      this.runner = new Runner(completeUpdate(contents, lists ?? this.servedLists?.()));
      this.stamp = stamp;
    }
    return this.runner;
  }

  /** A runner that fails halfway through an update is dropped, and built anew for the next change. */
  private applyToRunner(update: ConfigUpdate): void {
    const { runner } = this;
    this.runner = undefined;
    runner?.apply(update);
    this.runner = runner;
  }

  private accept(): void {
    this.undo = undefined;
    this.stamp = stampOf(this.store.contents);
  }

  private takeBack(): void {
    const { undo } = this;
    this.undo = undefined;
    if (undo !== undefined) this.applyToRunner(undo);
  }
}

/** A change that removes an assertion among other things may also be the one that the assertion was there to stop. */
export function warnOfRemovedAssertions(draft: Draft, { objects }: Effects): string[] {
  const removed: string[] = [];
  for (const { type, key, was, now } of objects.values()) {
    if (type === assertionObject.name && was !== undefined && now === undefined) removed.push(key);
  }
  const changesMore = draft.editedLists.size > 0 || objects.size > removed.length;
  if (removed.length === 0 || !changesMore) return [];
  const others = removed.length > 1 ? ` and ${removed.length - 1} more` : '';
  return [`this change removes assertion ${excerpt(removed[0])}${others}, and is not checked against what it removes`];
}

/** The assertions that are false in a database, such as the scratch result of a change. */
export async function brokenAssertions(store: Store): Promise<(AssertionFailure & { readonly name: string })[]> {
  if (!store.read(hasAssertions)) return [];
  const { results } = await AssertionGuard.of(store).test();
  return results.flatMap(({ name, failure }) => (failure === undefined ? [] : { name, ...failure }));
}
