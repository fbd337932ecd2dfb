import { coloursFor } from '../output/colour.js';
import { printable } from '../output/output.js';
import type { TopFrame, TopRow } from './frame.js';

export interface Layout {
  readonly title: string;
  readonly columns: number;
  /** Of each list. */
  readonly rows: number;
  readonly history: readonly number[];
}

/** The lines of a frame that are not rows of a list. */
const FIXED_LINES = 9;
const TWO_COLUMNS_FROM = 76;
const GAP = 3;
const NUMBERS_WIDTH = 17;
const BARS = ' ▁▂▃▄▅▆▇█';

/** How many rows each of the four lists can have on a screen of that size. */
export function rowsThatFit(columns: number, lines: number): number {
  const rows = columns >= TWO_COLUMNS_FROM ? (lines - FIXED_LINES) / 2 : (lines - FIXED_LINES - 4) / 4;
  return Math.max(1, Math.floor(rows));
}

function rounded(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: value < 100 ? 1 : 0 });
}

/** A long name is cut at its start, because its end is the more useful part. */
function fit(text: string, width: number): string {
  const plain = printable(text.replace(/[\t\n]/g, ' '));
  return plain.length <= width ? plain.padEnd(width) : `…${plain.slice(plain.length - width + 1)}`;
}

function panel(title: string, rows: readonly TopRow[], width: number): string[] {
  const line = (name: string, rate: string, share: string): string =>
    fit(name, Math.max(width - NUMBERS_WIDTH, 2)) + rate.padStart(10) + share.padStart(7);
  return [
    coloursFor(process.stdout).inverse(line(title, 'q/s', '%')),
    ...rows.map(({ name, qps, percentage }) => line(name, rounded(qps), percentage.toFixed(1))),
  ];
}

function sideBySide(left: string[], right: string[], width: number, height: number): string[] {
  return Array.from({ length: height }, (_, row) =>
    `${left[row] ?? ' '.repeat(width)}${' '.repeat(GAP)}${right[row] ?? ''}`.trimEnd(),
  );
}

function lists(frame: TopFrame, { columns, rows }: Layout): string[] {
  const width = columns >= TWO_COLUMNS_FROM ? Math.floor((columns - GAP) / 2) : columns;
  const [domains, clients, policies, results] = [
    panel('DOMAIN', frame.domains.slice(0, rows), width),
    panel('CLIENT', frame.clients.slice(0, rows), width),
    panel('POLICY', frame.policies.slice(0, rows), width),
    panel('RESULT', frame.results.slice(0, rows), width),
  ];
  if (width === columns) return [...domains, '', ...clients, '', ...policies, '', ...results];
  const lower = Math.max(policies.length, results.length);
  return [...sideBySide(domains, clients, width, rows + 1), '', ...sideBySide(policies, results, width, lower)];
}

function sparkline(history: readonly number[], width: number): string {
  const shown = history.slice(-width);
  const peak = Math.max(...shown, 1);
  return shown.map((value) => BARS[Math.ceil((value / peak) * (BARS.length - 1))]).join('');
}

export function drawFrame(frame: TopFrame, layout: Layout): string[] {
  const clock = new Date(frame.time * 1000).toTimeString().slice(0, 8);
  const hits = frame.hitRatio === undefined ? '-' : `${frame.hitRatio.toFixed(1)}%`;
  const rates = [
    `requests ${rounded(frame.requests)}/s`,
    `responses ${rounded(frame.responses)}/s`,
    `upstream ${rounded(frame.upstreamRequests)}/s`,
    `hit ratio ${hits}`,
  ];
  const load = [
    `recursions ${frame.recursions}`,
    `tcp clients ${frame.tcpClients}`,
    `cpu ${frame.cpu.toFixed(0)}%`,
    `memory ${rounded(frame.memory / 2 ** 20)} MiB`,
  ];
  const colours = coloursFor(process.stdout);
  return [
    colours.bold(printable(`${clock}  ${layout.title}`)),
    rates.join('  '),
    load.join('  '),
    colours.cyan(sparkline(layout.history, layout.columns)),
    '',
    ...(frame.notice === undefined ? lists(frame, layout) : printable(frame.notice).split(/(?<=:) |\n/)),
  ];
}
