import { diffArrays } from 'diff';
import type { Table, Value } from '../../engine/base/value.js';
import { describeObject } from '../../engine/config/kinds.js';
import { formatInline, formatValue } from '../../engine/text/print.js';
import type { FieldDifference, ObjectDifference } from '../../engine/tools/diff/differences.js';
import type { ListDifference } from '../../engine/tools/diff/list-differences.js';
import { MARKS } from './marks.js';
import { formatCount } from './output.js';
import { describeTally } from './render-tally.js';

const CONTEXT_LINES = 1;
/** Matching lines takes time in the square of the edits, so beyond this a value is shown as replaced. */
const MAX_EDITS = 2000;

function linesOf(name: string, value: Value | undefined): string[] {
  return value === undefined ? [] : `${name} => ${formatValue(value)}`.split('\n');
}

function abridged(lines: string[]): string[] {
  if (lines.length <= 2 * CONTEXT_LINES + 1) return lines;
  return [...lines.slice(0, CONTEXT_LINES), '    ...', ...lines.slice(-CONTEXT_LINES)];
}

function renderField({ name, before, after }: FieldDifference): string[] {
  const [old, current] = [linesOf(name, before), linesOf(name, after)];
  const marked = (mark: string, lines: string[]): string[] => lines.map((line) => `${mark}     ${line}`);
  const parts = diffArrays(old, current, { maxEditLength: MAX_EDITS });
  if (parts === undefined) return [...marked('-', old), ...marked('+', current)];
  if (parts.every(({ added, removed }) => !added && !removed)) return marked('~', [`${name}: a secret changed`]);
  return parts.flatMap(({ added, removed, value }) => {
    return added || removed ? marked(added ? '+' : '-', value) : marked(' ', abridged(value));
  });
}

export function renderDifferences(differences: readonly ObjectDifference[]): string[] {
  return differences.flatMap(({ action, object, layer, key, fields }) => [
    `${MARKS[action]} ${describeObject(object, key, layer)}`,
    ...fields.flatMap(renderField),
  ]);
}

function renderEntry({ name, address, ...others }: Table): string {
  const details = Object.entries(others).map(([field, value]) => `${field}=${formatInline(value)}`);
  return [name ?? address ?? [], details].flat().join(' ');
}

export function renderListDifferences(lists: readonly ListDifference[]): string[] {
  return lists.flatMap((list) => [
    `${MARKS.changed} entries of ${describeObject(list.object, { name: list.name }, list.layer)}: ${describeTally(list)}`,
    ...(['added', 'changed', 'deleted'] as const).flatMap((action) => {
      const shown = list.sample[action].map(renderEntry);
      const rest = list[action] - shown.length;
      if (rest > 0 && shown.length > 0) shown.push(`and ${formatCount(rest)} more`);
      return shown.map((line) => `${MARKS[action]}     ${line}`);
    }),
  ]);
}
