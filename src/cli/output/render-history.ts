import { shortened } from '../../engine/base/cut.js';
import { describeObject } from '../../engine/config/kinds.js';
import type { Counts, Retention, Revision, RevisionChange, RevisionDetail } from '../../engine/tools/revisions.js';
import { colourByMark, MARKS } from './marks.js';
import { countOf, formatCount, formatSize, printable } from './output.js';
import { describeTally } from './render-tally.js';
import { formatTable } from './table.js';

const COMMAND_WIDTH = 60;

function shortTime(time: string): string {
  return time.replace(/\.\d+Z$/, 'Z');
}

function shortCounts(counts: Counts): string {
  const kinds = (['added', 'changed', 'deleted'] as const).filter((kind) => counts[kind] > 0);
  return kinds.map((kind) => `${MARKS[kind]}${counts[kind]}`).join(' ');
}

export function renderRevisions(revisions: readonly (Revision & Counts)[]): string {
  const titles = ['TIME', 'USER', 'CHANGES', 'COMMAND', 'MESSAGE'].map((title) => ({ title }));
  const rows = revisions.map((entry) => {
    const { revision, time, user, command, message } = entry;
    const shortCommand = command.length > COMMAND_WIDTH ? shortened(command, COMMAND_WIDTH - 3) : command;
    return [revision, shortTime(time), user, shortCounts(entry), shortCommand, message];
  });
  return formatTable([{ title: 'REVISION', align: 'right' }, ...titles], rows);
}

function renderChange({ object, layer, key, action, entries }: RevisionChange): string {
  const subject = describeObject(object, key, layer);
  if (action !== 'entries') return `${MARKS[action]} ${subject}`;
  return `${MARKS.changed} entries of ${subject}${entries === undefined ? '' : `: ${describeTally(entries)}`}`;
}

export function renderRevision(detail: RevisionDetail): string {
  const { revision, time, user, command, message, changes } = detail;
  const facts = { Revision: revision, Time: shortTime(time), User: user, Command: command, Message: message };
  const heading = Object.entries({ ...facts, Changes: describeTally(detail) })
    .filter(([, value]) => value !== '')
    .map(([name, value]) => `${`${name}:`.padEnd(10)}${printable(String(value)).replaceAll('\n', '\n'.padEnd(11))}`);
  const listed = changes.reduce(
    (sum, { entries }) => sum + (entries ? entries.added + entries.changed + entries.deleted : 1),
    0,
  );
  const unlisted = detail.added + detail.changed + detail.deleted - listed;
  const lines = [
    ...changes.map(renderChange),
    ...(unlisted > 0 && listed > 0 ? [`  and ${formatCount(unlisted)} more`] : []),
  ];
  return [...heading, '', colourByMark(lines)].join('\n').trimEnd();
}

export function renderRetention({ revisions, bytes, maxRevisions, maxBytes }: Retention): string {
  const bounds = `${countOf(maxRevisions, 'revision')} and ${formatSize(maxBytes)}`;
  return `History holds ${countOf(revisions, 'revision')} in ${formatSize(bytes)}; the bounds are ${bounds}.`;
}
