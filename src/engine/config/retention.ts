import { isTable } from '../base/value.js';
import type { Contents } from '../store/connection.js';
import type { Retention } from '../store/history.js';

export const MAX_KEPT_REVISIONS = 1_000_000;

const STATE_NAME = 'history-retention';
const DEFAULT_RETENTION: Retention = { maxRevisions: 10_000, maxBytes: 256 * 1024 * 1024 };

export function readRetention({ state }: Contents): Retention {
  const saved = state.get(STATE_NAME);
  if (!isTable(saved)) return DEFAULT_RETENTION;
  return { maxRevisions: Number(saved['max-revisions']), maxBytes: Number(saved['max-bytes']) };
}

export function setRetention({ state, history }: Contents, retention: Retention): void {
  state.set(STATE_NAME, { 'max-revisions': String(retention.maxRevisions), 'max-bytes': String(retention.maxBytes) });
  history.prune(retention);
}
