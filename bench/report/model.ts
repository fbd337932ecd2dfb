import { median, withRange } from '../lab/statistics.js';

export type Cell = string | number;

export interface Table {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly Cell[])[];
}

export interface BarChart {
  readonly kind: 'bars';
  readonly title: string;
  readonly bars: readonly (readonly [label: string, value: number])[];
}

export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export interface LineChart {
  readonly kind: 'lines';
  readonly title: string;
  readonly xLabel: string;
  readonly logarithmic?: 'y' | 'both';
  readonly series: readonly Series[];
}

export type Chart = BarChart | LineChart;

/** A figure that the project holds itself to. */
export interface Target {
  readonly measure: string;
  readonly value: number;
  /** The result of each round, if `value` is their median. */
  readonly rounds?: readonly number[];
  readonly bound: 'at least' | 'at most';
  readonly must?: number;
  readonly aim?: number;
}

export interface Section {
  readonly title: string;
  readonly method: string;
  readonly table: Table;
  readonly charts: readonly Chart[];
  readonly targets: readonly Target[];
}

export interface Report {
  readonly facts: Readonly<Record<string, string>>;
  readonly sections: readonly Section[];
}

/** One figure, or one for each round. */
type Measured = number | readonly number[];

function summaryOf(measured: Measured): Pick<Target, 'value' | 'rounds'> {
  return typeof measured === 'number' ? { value: measured } : { value: median(measured), rounds: measured };
}

export function atMost(measure: string, measured: Measured, must: number | undefined, aim?: number): Target {
  return { measure, ...summaryOf(measured), bound: 'at most', must, aim };
}

export function atLeast(measure: string, measured: Measured, must: number, aim?: number): Target {
  return { measure, ...summaryOf(measured), bound: 'at least', must, aim };
}

function verdictOf({ value, bound, must, aim }: Target): 'missed' | 'reached' | 'aim reached' | 'aim not reached' {
  const meets = (limit: number): boolean => (bound === 'at least' ? value >= limit : value <= limit);
  if (must !== undefined && !meets(must)) return 'missed';
  if (aim !== undefined && meets(aim)) return 'aim reached';
  return must === undefined ? 'aim not reached' : 'reached';
}

export function targetTable(targets: readonly Target[]): Table {
  return {
    columns: ['measure', 'measured', 'must reach', 'aim', 'verdict'],
    rows: targets.map((target) => {
      const limits = [target.must, target.aim].map((limit) => (limit === undefined ? '' : `${target.bound} ${limit}`));
      return [target.measure, target.rounds ? withRange(target.rounds) : target.value, ...limits, verdictOf(target)];
    }),
  };
}

export function formatCell(cell: Cell): string {
  if (typeof cell === 'string') return cell;
  return cell.toLocaleString(
    'en-US',
    Math.abs(cell) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** One column of a table, by the names in its first. */
export function barsOf({ columns, rows }: Table, column: number): BarChart {
  return { kind: 'bars', title: columns[column], bars: rows.map((row) => [String(row[0]), Number(row[column])]) };
}
