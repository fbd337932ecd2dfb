import type { Database } from 'better-sqlite3';
import { codeOf, Refusal } from '../../base/errors.js';
import { QUIET_WAIT_MILLISECONDS, waitRules } from '../../base/waits.js';

/** How long a writer waits for another to finish; a load of ten million names fits. */
export const WRITER_PATIENCE_MS = 120_000;
/** SQLite waits this long at a time. Between its waits we look for a request to stop. */
const SLICE_MS = 200;

/** Runs `take`, which needs a lock on the database, and waits for that lock in a way that is seen and can be ended. */
export function waitingForLock<Result>(database: Database, take: () => Result): Result {
  const began = performance.now();
  let announced = false;
  database.pragma(`busy_timeout = ${SLICE_MS}`);
  try {
    for (;;) {
      try {
        return take();
      } catch (error) {
        const waited = performance.now() - began;
        if (!codeOf(error)?.startsWith('SQLITE_BUSY') || waited >= WRITER_PATIENCE_MS) throw error;
        if (waitRules.stopRequested()) {
          throw new Refusal(
            'database is busy',
            `stopped waiting for the lock on ${database.name}; nothing was changed`,
          );
        }
        if (announced || waited < QUIET_WAIT_MILLISECONDS) continue;
        announced = true;
        waitRules.announce(
          `waiting up to ${WRITER_PATIENCE_MS / 1000} s for another writer to unlock ${database.name}`,
        );
      }
    }
  } finally {
    database.pragma(`busy_timeout = ${WRITER_PATIENCE_MS}`);
  }
}
