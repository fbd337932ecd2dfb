import { describeWarning } from '../../engine/tools/check/warnings.js';
import type { PlannedChange } from '../../engine/tools/plan/changes.js';
import type { PlanReport } from '../../engine/tools/plan/plan.js';
import { coloursFor } from '../output/colour.js';
import { colourByMark } from '../output/marks.js';
import { countOf, formatCount, printable } from '../output/output.js';
import { renderDifferences, renderListDifferences } from '../output/render-differences.js';
import {
  describeChange,
  describeExample,
  describeNoImpact,
  describeQueries,
  describeTraffic,
} from './describe-impact.js';

export const PLAN_FORMATS = ['text', 'markdown'] as const;

/** `--json` has them all. */
const MAX_CLASSES = 20;

function changeLines(change: PlannedChange): string[] {
  if (change.action === 'entries') return renderListDifferences([change]);
  const [title, ...fields] = renderDifferences([change]);
  const loss = change.entries === undefined ? '' : `, with its ${countOf(change.entries, 'entry', 'entries')}`;
  return [title + loss, ...fields];
}

function summary({ changes, assertions, impact, warnings }: PlanReport): string {
  const objects = { added: 0, changed: 0, deleted: 0 };
  const entries = { added: 0, changed: 0, deleted: 0 };
  for (const change of changes) {
    if (change.action !== 'entries') {
      objects[change.action]++;
      entries.deleted += change.entries ?? 0;
    } else for (const action of ['added', 'changed', 'deleted'] as const) entries[action] += change[action];
  }
  const verbs = { added: 'add', changed: 'change', deleted: 'delete' } as const;
  const parts = (['added', 'changed', 'deleted'] as const).flatMap((action) => {
    const counts = [
      ...(objects[action] > 0 ? [countOf(objects[action], 'object')] : []),
      ...(entries[action] > 0 ? [countOf(entries[action], 'list entry', 'list entries')] : []),
    ];
    return counts.length === 0 ? [] : `${verbs[action]} ${counts.join(' and ')}`;
  });
  const alarms = [
    ...(warnings.length > 0 ? [`${countOf(warnings.length, 'new warning')}.`] : []),
    ...(impact.some(({ opens }) => opens) ? ['It opens recursion to new clients.'] : []),
    ...(assertions.length > 0
      ? [`It breaks ${countOf(assertions.length, 'assertion')}, so it cannot be applied.`]
      : []),
  ];
  return [`Plan: ${parts.join(', ')}.`, ...alarms].join(' ');
}

function impactFooter({ impact, unexamined, traffic }: PlanReport): string[] {
  const hidden = impact.length - MAX_CLASSES;
  const total = traffic && countOf(traffic.total, 'real query', 'real queries');
  return [
    ...(impact.length === 0 ? [describeNoImpact(unexamined)] : []),
    ...(hidden > 0 ? [`And ${countOf(hidden, 'smaller class', 'smaller classes')}; --json lists them all.`] : []),
    ...(traffic === undefined ? [] : [`${formatCount(traffic.changed)} of ${total} would be treated differently.`]),
    ...unexamined.map((note) => `Not examined: ${note}.`),
  ];
}

function nothingToDo({ revision }: PlanReport): string {
  return `Nothing to do: revision ${revision} is as the files say.`;
}

/** What matters most comes last, where a terminal leaves it in sight. */
function asText(report: PlanReport): string {
  if (report.changes.length === 0) return nothingToDo(report);
  const { bold, red, yellow } = coloursFor(process.stdout);
  const indented = (line: string): string => `  ${printable(line)}`;
  const classes = report.impact.slice(0, MAX_CLASSES).flatMap((one) => {
    const title = indented(`${describeChange(one)}${one.conditional ? ' [conditional]' : ''}`);
    const traffic = describeTraffic(one);
    const details = [
      describeQueries(one),
      `such as ${describeExample(one)}`,
      ...(traffic ? [`real traffic: ${traffic}`] : []),
    ];
    return [one.opens ? bold(red(title)) : bold(title), ...details.map((line) => indented(`    ${line}`))];
  });
  const sections: [string, string[]][] = [
    [`Changes to revision ${report.revision}`, [colourByMark(report.changes.flatMap(changeLines).map(printable))]],
    ['New warnings', report.warnings.map((warning) => yellow(indented(describeWarning(warning))))],
    ['Broken assertions', report.assertions.map(({ message }) => red(indented(message)))],
    ['Impact', [...classes, ...impactFooter(report).map(indented)]],
  ];
  const shown = sections
    .filter(([, lines]) => lines.length > 0)
    .map(([title, lines]) => [bold(title), ...lines].join('\n'));
  return [...shown, bold(summary(report))].join('\n\n');
}

/** Names come from the files and from feeds, and must not become markup, links or mentions in a merge request. */
function plain(text: string): string {
  return printable(text)
    .replace(/\n/g, ' ')
    .replace(/[\\`*_[\]|~!#@$:]/g, '\\$&')
    .replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function asMarkdown(report: PlanReport): string {
  if (report.changes.length === 0) return nothingToDo(report);
  const diff = report.changes.flatMap(changeLines).map(printable).join('\n');
  const longest = (diff.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  const columns = ['Change', 'Queries', 'Example', ...(report.traffic ? ['Real traffic'] : [])];
  const rows = report.impact.slice(0, MAX_CLASSES).map((one) => {
    const change = `${describeChange(one)}${one.conditional ? ' (conditional)' : ''}`;
    return [change, describeQueries(one), describeExample(one), describeTraffic(one) ?? []].flat().map(plain);
  });
  const table = [columns, columns.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
  const bullets = (lines: string[]): string => lines.map((line) => `- ${plain(line)}`).join('\n');
  const sections = [
    [`Changes to revision ${report.revision}`, `${fence}diff\n${diff}\n${fence}`],
    ['New warnings', bullets(report.warnings.map(describeWarning))],
    ['Broken assertions', bullets(report.assertions.map(({ message }) => message))],
    ['Impact', [...(rows.length > 0 ? [table] : []), ...impactFooter(report).map(plain)].join('\n\n')],
  ];
  const shown = sections.filter(([, body]) => body !== '').map(([title, body]) => `### ${title}\n\n${body}`);
  return [`**${summary(report)}**`, ...shown].join('\n\n');
}

export function renderPlan(report: PlanReport, format: (typeof PLAN_FORMATS)[number]): string {
  return format === 'markdown' ? asMarkdown(report) : asText(report);
}
