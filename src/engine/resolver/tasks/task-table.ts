import { messageOf } from '../../base/errors.js';
import { type Answer, decodeEntry } from '../../cache/entry.js';
import { ExtendedError } from '../../dns/constants.js';
import { describeQuestion } from '../../dns/name.js';
import { failureEntry } from '../cache/entries.js';
import { WorkBudget } from '../common/budget.js';
import { MAX_LOOKUP_DEPTH, RESOLUTION_DEADLINE } from '../common/limits.js';
import { type Goal, hashOfGoal, Task, type TaskOrigin, type Waiter } from '../common/task.js';
import type { IteratorContext, IteratorTask } from '../iterator/context.js';
import { Iteration } from '../iterator/iteration.js';
import { prime } from '../iterator/referrals.js';
import type { ResolvedSteps } from '../iterator/resolved-step.js';
import type { FloodGuard } from '../load/flood-guard.js';
import { Buckets, Roster } from '../roster.js';
import type { Claims } from '../siblings/claims.js';
import { storeResult } from './store-result.js';
import type { SynthesisContext } from './synthesis.js';
import { keepProof } from './synthesis.js';

interface TableContext extends IteratorContext, SynthesisContext {
  readonly floods: FloodGuard;
  /** Present when there are other recursion threads. */
  readonly claims: Claims | undefined;
  /** The result for a goal, if the cache has it. */
  cachedResult(goal: Goal): Buffer | undefined;
}

/** One resolver's recursions in progress. */
export class TaskTable {
  readonly running = new Roster<IteratorTask>();
  private readonly byGoal = new Buckets<IteratorTask>();

  constructor(private readonly context: TableContext) {}

  /** A task that another may join. */
  find(goal: Goal): IteratorTask | undefined {
    for (let task = this.byGoal.first(hashOfGoal(goal)); task !== undefined; task = task.nextInBucket) {
      if (task.hasGoal(goal) && !task.aborted && !task.obsolete) return task;
    }
    return undefined;
  }

  /** A task with a budget and a deadline of its own. It needs a waiter and then `start`. */
  create(goal: Goal, workSpent: number, trace?: string[]): IteratorTask {
    const clock = this.context.environment.network;
    const deadline = clock.elapsed() + RESOLUTION_DEADLINE;
    const origin: TaskOrigin = { budget: new WorkBudget(workSpent), clock, deadline, clientName: goal.name, trace };
    return new Task(this.context, goal, origin, 0);
  }

  /** Waiters are never settled before this returns. */
  start(task: IteratorTask): void {
    this.byGoal.add(task);
    this.running.add(task);
    void this.run(task);
  }

  /** As `start`, for a lookup that other recursion threads may need too. A client's lookup comes to one thread only. */
  startShared(task: IteratorTask): void {
    const { claims } = this.context;
    if (claims === undefined || task.trace !== undefined) {
      this.start(task);
      return;
    }
    const claim = claims.on(task.purpose, task.name, task.type);
    this.byGoal.add(task);
    this.running.add(task);
    if (claims.take(claim)) {
      void this.run(task).then(() => claims.release(claim));
      return;
    }
    void claims.wait(claim, task).then(() => {
      const entry = this.context.cachedResult(task);
      return entry === undefined ? this.run(task) : this.finish(task, entry);
    });
  }

  private run(task: IteratorTask): Promise<void> {
    const work = task.purpose === 'priming' ? prime(task).then(() => undefined) : new Iteration(task).run();
    return work.then(
      (steps) => this.finish(task, this.conclude(task, steps)),
      (error: unknown) => this.finish(task, this.failUnexpectedly(task, error)),
    );
  }

  /** Runs or joins the task that `parent` needs, unless that would have it wait for itself. */
  awaitGoal(parent: Task, goal: Goal): Promise<Answer> {
    const existing = this.find(goal);
    if (existing?.waitsFor(parent)) existing.wakeFollower();
    if (parent.mustStop || parent.depth >= MAX_LOOKUP_DEPTH || existing?.waitsFor(parent)) {
      parent.trace?.push(
        `not looking up ${describeQuestion(goal.name, goal.type)}: it depends on itself or exceeds a limit`,
      );
      parent.hitLocalLimit ||= parent.depth > 0;
      return Promise.resolve(
        decodeEntry(goal.name, failureEntry(ExtendedError.other, 'the lookup depends on itself or exceeds a limit')),
      );
    }
    parent.trace?.push(`looking up ${describeQuestion(goal.name, goal.type)}`);
    const task = existing ?? new Task(this.context, goal, parent, parent.depth + 1);
    const { network } = this.context.environment;
    return new Promise((resolve) => {
      // A task that began later may run for longer than the parent can wait.
      const cancelTimer =
        task.deadline > parent.deadline
          ? network.after(Math.ceil(parent.deadline - network.elapsed()) + 1, () => parent.wake?.())
          : undefined;
      const waiter: Waiter = {
        settle(entry: Buffer): void {
          cancelTimer?.();
          parent.waitingOn = parent.wake = undefined;
          parent.hitLocalLimit ||=
            (task.hitLocalLimit && parent.depth > 0) || (task === existing && task.ranOutOfSharedBudget);
          resolve(decodeEntry(goal.name, entry));
        },
      };
      parent.waitingOn = task;
      parent.wake = (): void => {
        task.dismiss(waiter);
        waiter.settle(failureEntry(ExtendedError.other, 'the lookup ran out of time'));
      };
      task.waiters.push(waiter);
      if (existing === undefined) this.startShared(task);
    });
  }

  /** Running tasks still answer their waiters, but nobody joins them and their results are not cached. */
  makeObsolete(): void {
    for (const task of this.running.members) task.obsolete = true;
  }

  private conclude(task: IteratorTask, steps: ResolvedSteps | undefined): Buffer {
    try {
      if (task.purpose === 'priming') return failureEntry(ExtendedError.other, 'priming gives no answer');
      if (task.purpose === 'answer' && task.depth === 0) this.context.floods.noteResult(task, steps?.[0].step);
      for (const step of steps ?? []) keepProof(this.context, task, step);
      return storeResult(task, steps);
    } catch (error) {
      return this.failUnexpectedly(task, error);
    }
  }

  private finish(task: IteratorTask, entry: Buffer): void {
    this.running.delete(task);
    this.byGoal.delete(task);
    if (task.waiters.length === 1) task.waiters.pop()?.settle(entry);
    else for (const waiter of task.waiters.splice(0)) waiter.settle(entry);
  }

  /** An unexpected exception fails one query and leaves the thread running. */
  private failUnexpectedly(task: Task, error: unknown): Buffer {
    const { environment, name } = this.context;
    environment.host.log(
      'error',
      `resolver ${name}: resolving ${describeQuestion(task.name, task.type)}: ${messageOf(error)}`,
    );
    return failureEntry(ExtendedError.other, 'an internal error; see the log');
  }
}
