import { isTable } from '../../base/value.js';
import type { Contents } from '../../store/connection.js';
import type { Retention } from '../../store/history.js';
import { readUnconfirmed } from './unconfirmed.js';

export const MAX_KEPT_REVISIONS = 1_000_000;

const STATE_NAME = 'history-retention';
const DEFAULT_RETENTION: Retention = { maxRevisions: 10_000, maxBytes: 256 * 1024 * 1024 };

export function readRetention({ state }: Contents): Retention {
  const saved = state.get(STATE_NAME);
  if (!isTable(saved)) return DEFAULT_RETENTION;
  return { maxRevisions: Number(saved['max-revisions']), maxBytes: Number(saved['max-bytes']) };
}

/** Nothing is forgotten while a revision waits to be confirmed, because undoing it needs its history. */
export function pruneHistory(contents: Contents): void {
  if (readUnconfirmed(contents).length === 0) contents.history.prune(readRetention(contents));
}

export function setRetention(contents: Contents, retention: Retention): void {
  contents.state.set(STATE_NAME, {
    'max-revisions': String(retention.maxRevisions),
    'max-bytes': String(retention.maxBytes),
  });
  pruneHistory(contents);
}
