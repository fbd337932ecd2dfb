import { shortened } from '../../engine/base/cut.js';
import { describeObject } from '../../engine/config/kinds.js';
import type { Counts } from '../../engine/store/history.js';
import type {
  RetentionReport,
  RevisionChange,
  RevisionDetail,
  RevisionSummary,
  UnconfirmedRevision,
  UndoResult,
} from '../../engine/tools/revisions.js';
import { colourByMark, MARKS } from './marks.js';
import { countOf, formatCount, formatSize, printable } from './output.js';
import { describeOutcome, describeTally } from './render-tally.js';
import { formatColumns } from './table.js';

const COMMAND_WIDTH = 60;

function shortTime(time: string): string {
  return time.replace(/\.\d+Z$/, 'Z');
}

function shortCounts(counts: Counts): string {
  const kinds = (['added', 'changed', 'deleted'] as const).filter((kind) => counts[kind] > 0);
  return kinds.map((kind) => `${MARKS[kind]}${counts[kind]}`).join(' ');
}

export function renderRevisions(revisions: readonly (RevisionSummary & Counts)[]): string {
  const hasActions = revisions.some(({ action }) => action !== undefined);
  const hasChannels = revisions.some(({ channel }) => channel !== undefined);
  const who = hasChannels ? ['USER', 'CHANNEL'] : ['USER'];
  const titles = ['TIME', ...who, hasActions ? 'ACTION' : 'CHANGES', 'COMMAND', 'MESSAGE'].map((title) => ({ title }));
  const rows = revisions.map((entry) => {
    const { revision, time, user, command, message } = entry;
    const shortCommand = command.length > COMMAND_WIDTH ? shortened(command, COMMAND_WIDTH - 3) : command;
    const author = hasChannels ? [user, entry.channel ?? '-'] : [user];
    return [revision, shortTime(time), ...author, entry.action ?? shortCounts(entry), shortCommand, message];
  });
  return formatColumns([{ title: 'REVISION', align: 'right' }, ...titles], rows);
}

function totalOf({ added, changed, deleted }: Counts): number {
  return added + changed + deleted;
}

function renderChange({ object, layer, key, action, entries, fields, examples = [] }: RevisionChange): string[] {
  const subject = describeObject(object, key, layer);
  if (action !== 'entries') return [`${MARKS[action]} ${subject}${fields ? `: ${fields.join(', ')}` : ''}`];
  const more = entries && examples.length > 0 ? totalOf(entries) - examples.length : 0;
  return [
    `${MARKS.changed} entries of ${subject}${entries === undefined ? '' : `: ${describeTally(entries)}`}`,
    ...examples.map((example) => `    ${MARKS[example.action]} ${printable(example.entry)}`),
    ...(more > 0 ? [`      and ${formatCount(more)} more`] : []),
  ];
}

function renderChanges(changes: readonly RevisionChange[], counts: Counts): string {
  const listed = changes.reduce((sum, { entries }) => sum + (entries ? totalOf(entries) : 1), 0);
  const unlisted = totalOf(counts) - listed;
  const more = unlisted > 0 && listed > 0 ? [`  and ${formatCount(unlisted)} more`] : [];
  return colourByMark([...changes.flatMap(renderChange), ...more]);
}

export function renderRevision(detail: RevisionDetail): string {
  const { revision, time, user, channel = '', command, message, changes } = detail;
  const facts = {
    Revision: revision,
    Time: shortTime(time),
    User: user,
    Channel: channel,
    Command: command,
    Message: message,
  };
  const heading = Object.entries({ ...facts, Changes: describeTally(detail) })
    .filter(([, value]) => value !== '')
    .map(([name, value]) => `${`${name}:`.padEnd(10)}${printable(String(value)).replaceAll('\n', '\n'.padEnd(11))}`);
  return [...heading, '', renderChanges(changes, detail)].join('\n').trimEnd();
}

export function renderUndo(result: UndoResult, checked: boolean): string {
  const changes = result.changes?.length ? [renderChanges(result.changes, result)] : [];
  return [...changes, describeOutcome(result, checked)].join('\n');
}

export function renderUnconfirmed(waiting: readonly UnconfirmedRevision[]): string {
  if (waiting.length === 0) return 'No change is waiting to be confirmed.';
  const titles = ['UNDONE AT', 'USER', 'COMMAND'].map((title) => ({ title }));
  const rows = waiting.map(({ revision, deadline, user, command }) => [revision, shortTime(deadline), user, command]);
  return formatColumns([{ title: 'REVISION', align: 'right' }, ...titles], rows);
}

export function renderRetention({ revisions, bytes, maxRevisions, maxBytes }: RetentionReport): string {
  const bounds = `${countOf(maxRevisions, 'revision')} and ${formatSize(maxBytes)}`;
  return `History holds ${countOf(revisions, 'revision')} in ${formatSize(bytes)}; the bounds are ${bounds}.`;
}
