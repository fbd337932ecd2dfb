import type { StepProblem } from '../base/errors.js';
import { Refusal, StructuredRefusal } from '../base/errors.js';
import { isTable, type Table } from '../base/value.js';
import { Batcher } from '../config/batches.js';
import { problemFromTable, STEP_REASONS } from '../config/problems.js';
import type { Target } from '../control/target.js';

/** Each table is as in a dump: `object`, `layer` and fields. */
export type Step =
  | { readonly put: Table }
  | { readonly delete: Table }
  /** The transaction is refused with `conflict` unless the object is still exactly this. */
  | { readonly expect: Table }
  | { readonly absent: Table };

export interface TransactionOptions {
  readonly check?: boolean;
  /** Also delete whatever the steps do not put. */
  readonly replace?: boolean;
  /** Lets `replace` remove more of a list than its `max-shrink`. */
  readonly force?: boolean;
  /** Seconds after which the daemon undoes the change, unless `history.confirm` comes first. */
  readonly confirm?: number;
  /** The steps bring each list that they edit to a whole new state, so its `max-shrink` applies. */
  readonly wholeLists?: boolean;
  /** Narrows `replace`. */
  readonly scope?: { readonly object?: string; readonly layer?: string };
  readonly history?: { readonly user?: string; readonly command?: string; readonly message?: string };
}

export type Outcome =
  | {
      readonly kind: 'applied';
      readonly revision: number;
      readonly added: number;
      readonly changed: number;
      readonly deleted: number;
      readonly unchanged: number;
    }
  | { readonly kind: 'refused'; readonly reason: string; readonly problems: readonly StepProblem[] };

/** A tool may wait on a pipe or a pager for longer than a daemon lets a connection idle. */
export async function keepOpen(daemon: Target): Promise<void> {
  await daemon.call({ type: 'connection.update', 'idle-timeout': '0' });
}

export async function* dumpObjects(target: Target, fields: Table = {}): AsyncGenerator<Table> {
  for await (const batch of target.stream({ ...fields, type: 'database.dump' })) yield* batch.objects as Table[];
}

function withoutUndefined(fields: Readonly<Record<string, string | undefined>> = {}): Table {
  return Object.fromEntries(
    Object.entries(fields).filter((entry): entry is [string, string] => entry[1] !== undefined),
  );
}

/** Empty if the refusal is not about the steps, as when the disk is full. */
async function problemsOf(refusal: Refusal, target: Target): Promise<StepProblem[]> {
  let answer: Table = refusal instanceof StructuredRefusal ? refusal.fields : {};
  // A daemon of an older release has to be asked.
  if (answer.problems === undefined && STEP_REASONS.includes(refusal.reason)) {
    answer = await target.call({ type: 'transaction.problems' }).catch((): Table => ({}));
  }
  return Array.isArray(answer.problems) ? answer.problems.filter(isTable).map(problemFromTable) : [];
}

async function sendSteps(target: Target, steps: Iterable<Step> | AsyncIterable<Step>): Promise<void> {
  const batcher = new Batcher<Table>();
  // The next batch is read while the last is on its way.
  let inFlight: Promise<unknown> = Promise.resolve();
  const send = async (batch: Table[] | undefined): Promise<void> => {
    if (batch === undefined) return;
    await inFlight;
    inFlight = target.call({ type: 'transaction.add', steps: batch });
    inFlight.catch(() => undefined);
  };
  for await (const step of steps) {
    const batch = batcher.add(step as Table);
    if (batch !== undefined) await send(batch);
  }
  await send(batcher.take());
  await inFlight;
}

async function commit(target: Target): Promise<Outcome> {
  try {
    const response = await target.call({ type: 'transaction.commit' });
    const [revision, added, changed, deleted, unchanged] = ['revision', 'added', 'changed', 'deleted', 'unchanged'].map(
      (name) => Number(response[name]),
    );
    return { kind: 'applied', revision, added, changed, deleted, unchanged };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const problems = await problemsOf(error, target);
    if (problems.length === 0) throw error;
    return { kind: 'refused', reason: error.reason, problems };
  }
}

/** Applies any number of steps, in any order, as one revision or not at all. */
export async function applyTransaction(
  target: Target,
  options: TransactionOptions,
  steps: Iterable<Step> | AsyncIterable<Step>,
): Promise<Outcome> {
  await target.call({
    type: 'transaction.begin',
    check: String(options.check ?? false),
    replace: String(options.replace ?? false),
    ...(options.force ? { force: 'true' } : {}),
    ...(options.wholeLists ? { 'whole-lists': 'true' } : {}),
    ...withoutUndefined({ ...options.scope, confirm: options.confirm?.toString() }),
    history: withoutUndefined(options.history),
  });
  try {
    await sendSteps(target, steps);
  } catch (error) {
    // If this fails too the connection is gone, and the transaction with it.
    await target.call({ type: 'transaction.abort' }).catch(() => undefined);
    throw error;
  }
  return commit(target);
}
