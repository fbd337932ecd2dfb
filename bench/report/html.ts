import { escapeHtml, renderChart } from './charts.js';
import { type Cell, formatCell, type Report, type Section, type Table, targetTable } from './model.js';

const STYLE = `
  body { font: 15px/1.45 system-ui, sans-serif; max-width: 1180px; margin: 2em auto; padding: 0 1em; color: #1c2530 }
  h2 { margin-top: 2em; border-bottom: 1px solid #dde1e5 }
  section > p { max-width: 52em }
  table { border-collapse: collapse; margin: 1em 0 }
  th, td { padding: .2em .8em; text-align: left; border-bottom: 1px solid #eef0f2 }
  .number { text-align: right; font-variant-numeric: tabular-nums }
  .missed { color: #b3261e; font-weight: 600 }
  figure { display: inline-block; vertical-align: top; width: min(560px, 100%); margin: .5em 1em .5em 0 }
  figcaption { font-weight: 600; margin-bottom: .3em }
  svg text, figure p { font-size: 12px; fill: #1c2530 }
  figure span { margin-right: 1em; white-space: nowrap }
  figure i { display: inline-block; width: 14px; height: 4px; margin: 0 5px 3px 0 }`;

function renderTable({ columns, rows }: Table): string {
  const numeric = columns.map((_, index) => rows.some((row) => typeof row[index] === 'number'));
  const renderRow = (tag: string, cells: readonly Cell[]): string => {
    const parts = cells.map((cell, index) => {
      const kind = numeric[index] ? ' class="number"' : cell === 'missed' ? ' class="missed"' : '';
      return `<${tag}${kind}>${escapeHtml(formatCell(cell))}</${tag}>`;
    });
    return `<tr>${parts.join('')}</tr>\n`;
  };
  return `<table>${renderRow('th', columns)}${rows.map((row) => renderRow('td', row)).join('')}</table>`;
}

function renderSection({ title, method, table, charts }: Section): string {
  const parts = [`<h2>${escapeHtml(title)}</h2>`, `<p>${escapeHtml(method)}</p>`, ...charts.map(renderChart)];
  return `<section>${parts.join('\n')}${renderTable(table)}</section>`;
}

/** One page that refers to nothing outside itself. */
export function renderReport({ facts, sections }: Report): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>cacheserve benchmark</title>
<style>${STYLE}</style>
<h1>cacheserve benchmark</h1>
${renderTable(targetTable(sections.flatMap(({ targets }) => targets)))}
${sections.map(renderSection).join('\n')}
<h2>This run</h2>
${renderTable({ columns: ['fact', 'value'], rows: Object.entries(facts) })}
</html>
`;
}
