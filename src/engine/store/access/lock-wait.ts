import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from 'better-sqlite3';
import { codeOf, Refusal } from '../../base/errors.js';
import { QUIET_WAIT_MILLISECONDS, waitRules } from '../../base/waits.js';

/** How long a writer waits for another to finish; a load of ten million names fits. */
export const WRITER_PATIENCE_MS = 120_000;
/** SQLite waits this long at a time. Between its waits we look for a request to stop. */
const SLICE_MS = 200;
const POLL_MS = 20;

/** The returned function takes the error of each failed try. It announces a long wait, and throws to end it. */
function patience(database: Database, stopRequested: () => boolean): (error: unknown) => void {
  const began = performance.now();
  let announced = false;
  return (error) => {
    const waited = performance.now() - began;
    if (!codeOf(error)?.startsWith('SQLITE_BUSY') || waited >= WRITER_PATIENCE_MS) throw error;
    if (stopRequested()) {
      throw new Refusal('database is busy', `stopped waiting for the lock on ${database.name}; nothing was changed`);
    }
    if (announced || waited < QUIET_WAIT_MILLISECONDS) return;
    announced = true;
    waitRules.announce(`waiting up to ${WRITER_PATIENCE_MS / 1000} s for another writer to unlock ${database.name}`);
  };
}

function withBusyTimeout<Result>(database: Database, milliseconds: number, take: () => Result): Result {
  database.pragma(`busy_timeout = ${milliseconds}`);
  try {
    return take();
  } finally {
    database.pragma(`busy_timeout = ${WRITER_PATIENCE_MS}`);
  }
}

/** Runs `take`, which needs a lock on the database, and waits for that lock in a way that is seen and can be ended. */
export function waitingForLock<Result>(database: Database, take: () => Result): Result {
  const failed = patience(database, () => waitRules.stopRequested());
  for (;;) {
    try {
      return withBusyTimeout(database, SLICE_MS, take);
    } catch (error) {
      failed(error);
    }
  }
}

/** Waits until no other connection holds the write lock. The thread does its other work meanwhile. */
export class UnlockWatch {
  private waiting?: Promise<void>;
  private isAbandoned = false;

  /** Callers share one wait, so they go on in the order in which they came. */
  wait(database: Database): Promise<void> {
    this.waiting ??= this.poll(database).finally(() => {
      this.waiting = undefined;
    });
    return this.waiting;
  }

  /** From now on a lock that is held is an error at once. */
  abandon(): void {
    this.isAbandoned = true;
  }

  private async poll(database: Database): Promise<void> {
    const failed = patience(database, () => this.isAbandoned);
    for (; ; await sleep(POLL_MS)) {
      try {
        withBusyTimeout(database, 0, () => database.exec('BEGIN IMMEDIATE; ROLLBACK'));
        return;
      } catch (error) {
        failed(error);
      }
    }
  }
}
