import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import { readUnconfirmed, type Unconfirmed } from '../../engine/config/history/unconfirmed.js';
import { runUndo } from '../../engine/control/list-jobs/job.js';

/** An undo can fail for a passing cause, such as a full disk. */
const RETRY_MILLISECONDS = 30_000;

/** Undoes each unconfirmed revision at its deadline. The deadlines are in the database, so they survive a crash. */
export default class ConfirmDeadlines implements Service {
  private timer?: NodeJS.Timeout;
  private isUndoing = false;
  private isClosed = false;
  /** By revision, on the monotonic clock, so that setting the system's clock does not move a deadline. */
  private dueTimes = new Map<number, number>();
  /** Why the undo of a revision failed. */
  private readonly failures = new Map<number, string>();

  constructor(private readonly context: DaemonContext) {}

  /** What became overdue while the daemon was down is undone before anything is served. */
  async start(): Promise<void> {
    this.readDeadlines();
    await this.undoDue();
  }

  apply(): void {
    if (this.isUndoing) return;
    // The change may have removed what stood in the way.
    for (const revision of this.failures.keys()) this.dueTimes.set(revision, 0);
    this.schedule();
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  schedule(): void {
    clearTimeout(this.timer);
    this.readDeadlines();
    if (this.dueTimes.size === 0 || this.isClosed || this.isUndoing) return;
    const delay = Math.min(...this.dueTimes.values()) - performance.now();
    this.timer = setTimeout(() => void this.undoDue(), Math.max(0, Math.ceil(delay)));
  }

  private readDeadlines(): void {
    const { store, host } = this.context;
    const dueTimeOf = ({ revision, deadline, seconds }: Unconfirmed): number =>
      this.dueTimes.get(revision) ?? performance.now() + Math.min(deadline - host.now(), 1000 * seconds);
    this.dueTimes = new Map(store.read(readUnconfirmed).map((waiting) => [waiting.revision, dueTimeOf(waiting)]));
    for (const revision of this.failures.keys()) if (!this.dueTimes.has(revision)) this.setFailure(revision, undefined);
  }

  /** Newest first, since a later change may depend on an earlier one. */
  private async undoDue(): Promise<void> {
    this.isUndoing = true;
    const due = [...this.dueTimes].filter(([, time]) => time <= performance.now());
    for (const [revision] of due.reverse()) if (!this.isClosed) await this.undo(revision);
    this.isUndoing = false;
    if (!this.isClosed) this.schedule();
  }

  private async undo(revision: number): Promise<void> {
    const { table, host } = this.context;
    const note = { user: 'cacheserve', command: `revert ${revision}`, message: 'It was not confirmed in time' };
    try {
      const result = await runUndo(table.configuration, { kind: 'expire', revision, note });
      for (const warning of result.warnings) host.log('warning', `undoing revision ${revision}: ${warning}`);
      const { added, changed, deleted } = result.tally;
      if (added + changed + deleted === 0) return;
      host.log('warning', `revision ${revision} was not confirmed in time, and revision ${result.revision} undid it`);
      host.emit({ type: 'history.undone', revision: String(revision), 'undone-by': String(result.revision) });
    } catch (error) {
      this.dueTimes.set(revision, performance.now() + RETRY_MILLISECONDS);
      if (!this.failures.has(revision)) {
        host.emit({ type: 'history.undo-failed', revision: String(revision), error: messageOf(error) });
      }
      this.setFailure(revision, `revision ${revision} was not confirmed, and cannot be undone: ${messageOf(error)}`);
    }
  }

  private setFailure(revision: number, message: string | undefined): void {
    if (message === undefined) this.failures.delete(revision);
    else this.failures.set(revision, message);
    this.context.setErrors('confirm', 'server', '', [...this.failures.values()]);
  }
}
