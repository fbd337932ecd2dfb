import { fstatSync } from 'node:fs';

/** systemd names the journal's stream in this variable, which a process whose output was redirected inherits too. */
export function writesToJournal(): boolean {
  const stream = process.env.JOURNAL_STREAM;
  if (stream === undefined) return false;
  const { dev, ino } = fstatSync(2, { bigint: true });
  return stream === `${dev}:${ino}`;
}
