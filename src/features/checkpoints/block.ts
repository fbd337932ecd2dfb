import { Refusal } from '../../engine/base/errors.js';
import type { Store } from '../../engine/store/store.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Whether checkpoints are blocked, so that the database file can be copied. */
export class CheckpointBlock {
  private timer?: NodeJS.Timeout;

  /** Makes a checkpoint, or refuses. */
  checkpoint(store: Store): void {
    if (this.timer !== undefined) throw new Refusal('checkpoints are blocked', 'server.unblock-checkpoints ends that');
    if (!store.checkpoint()) throw new Refusal('database is busy', 'a dump is still reading an earlier revision');
  }

  begin(store: Store, seconds: number): void {
    if (this.timer === undefined) store.checkpoint();
    clearTimeout(this.timer);
    store.setAutomaticCheckpoints(false);
    this.timer = setTimeout(() => this.end(store), Math.min(seconds * 1000, LONGEST_TIMER_MS)).unref();
  }

  end(store: Store): void {
    if (this.timer === undefined) return;
    this.close();
    store.setAutomaticCheckpoints(true);
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
