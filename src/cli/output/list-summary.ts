import type { Loaded } from '../../engine/control/list-jobs/list-change.js';
import type { ListReading } from '../../engine/lists/readers/read.js';
import { excerpt } from '../../engine/text/suggest.js';
import { countOf } from './output.js';

function changesOf({ added, removed, unchanged }: Loaded): string {
  return Object.entries({ added, removed, unchanged })
    .map(([what, count]) => countOf(count, what, what))
    .join(', ');
}

/** What a load did, for people. */
export function summarizeLoad(name: string, reading: ListReading, loaded: Loaded, isDryRun: boolean): string[] {
  const list = `${reading.type} ${excerpt(name)}`;
  const entries = countOf(loaded.count, 'entry', 'entries');
  const lines = [
    isDryRun
      ? `Dry run: ${list} would have ${entries}; nothing was changed.`
      : `Revision ${loaded.revision}: ${list} has ${entries}.`,
    `  format:  ${reading.formats.join(', ')}`,
    `  entries: ${changesOf(loaded)}`,
  ];
  for (const [reason, count] of reading.skipped)
    lines.push(`  skipped: ${countOf(count, `(${reason})`, `(${reason})`)}`);
  if (reading.invalid > 0) lines.push(`  invalid: ${countOf(reading.invalid, 'entry', 'entries')}, left out`);
  if (reading.impliesSubdomains) {
    lines.push("This format means subdomains to match too: use the list with the match type 'subdomain'.");
  }
  return lines;
}
