import { Refusal } from '../../../base/errors.js';
import { type Entries, URL_ADVICE } from '../entries.js';
import { type CellKind, hasRealName, kindOfCell, kindOfIndicatorType } from './cells.js';

/** A row of a CSV file, or a JSON record. */
export interface Row {
  /** By a column's id. Empty if the row lacks it. */
  cell(id: string): string;
  /** By a name in lower case, as a user would give it. Undefined if there is no such column. */
  named(name: string): string | undefined;
}

export interface Column {
  readonly id: string;
  /** Empty if the table has no header. */
  readonly heading: string;
  /** How messages name it. */
  readonly label: string;
  /** The first rows that have it. */
  readonly rows: readonly Row[];
}

export interface ChosenColumn {
  readonly id: string;
  /** The column that says what kind of indicator each row has. */
  readonly typeId?: string;
  /** A row whose type is unknown is skipped, as its value could be anything. */
  readonly needsKnownType?: boolean;
}

/** Headings that promise names or addresses. */
const ENTRY_HEADING =
  /^(?:(?:blocked|bad|malicious|dst|destination|adres)[ _-]?)?(?:dom[aeä]\w{0,5}|host|fqdn|ip(?:v[46])?|address|network|cidr|prefix|subnet)(?:[ _-]?(?:name|address|addresse|prefix|range))?s?$/i;
/** Headings of a column that may hold any kind of indicator. */
const VALUE_HEADING = /^(?:(?:ioc|indicator|observable|attribute)s?(?:[ _-]?value)?|value|data|artifact|entry)$/i;
const URL_HEADING = /^(?:(?:phish|phishing|malware|malicious)[ _-]?)?ur[li]s?$/i;
/** Headings that leave no doubt about a column which is the only one with entries. */
const POSSIBLE_HEADING = /dom[aeä]|host|fqdn|site|name$|addr|adres|(?:^|[^a-z])ip|ip$|cidr|prefix|net/i;
/** The heading of the keys of a JSON object whose keys are data. */
const MAP_KEYS = '*';
const TYPE_HEADING = /type|kind/i;

export function isTellingHeading(heading: string): boolean {
  return ENTRY_HEADING.test(heading) || VALUE_HEADING.test(heading) || URL_HEADING.test(heading);
}

interface Survey extends Column {
  readonly counts: Readonly<Record<CellKind, number>>;
  /** At least half of its names end in something that is no top-level domain, as malware families and file names do. */
  readonly isImplausible: boolean;
}

function survey(column: Column): Survey {
  const counts = { name: 0, network: 0, host: 0 };
  let known = 0;
  for (const row of column.rows) {
    const cell = row.cell(column.id);
    const kind = kindOfCell(cell);
    if (kind !== undefined) counts[kind]++;
    if (kind === 'name' && hasRealName(cell)) known++;
  }
  return { ...column, counts, isImplausible: 2 * known <= counts.name && counts.name > counts.network + counts.host };
}

function isTypeColumn({ id, heading, rows }: Column): boolean {
  const known = rows.filter((row) => kindOfIndicatorType(row.cell(id)) !== undefined).length;
  return heading === '' ? known > 0.8 * rows.length : TYPE_HEADING.test(heading) && known > 0;
}

/** In how many rows the column's cell is of the kind that the type column says. */
function agreement({ id, rows }: Column, types: Column): number {
  return rows.filter((row) => {
    const kind = kindOfIndicatorType(row.cell(types.id));
    if (kind === 'name and network') return row.cell(id).includes('|');
    return kind !== undefined && kind === kindOfCell(row.cell(id).replace('|', ':'));
  }).length;
}

/** Adds the type column that describes this column, if there is one. */
export function withTypeColumn(column: Column, columns: readonly Column[]): ChosenColumn {
  const { id, heading } = column;
  if (ENTRY_HEADING.test(heading) || URL_HEADING.test(heading)) return { id };
  const isValue = VALUE_HEADING.test(heading);
  const [best] = columns
    .filter(isTypeColumn)
    .map((types) => ({ types, agreed: agreement(column, types) }))
    .sort((left, right) => right.agreed - left.agreed);
  if (best === undefined || (best.agreed === 0 && !isValue)) return { id };
  return { id, typeId: best.types.id, needsKnownType: isValue || heading === '' };
}

/** Chooses the column that holds the entries, or refuses the file. */
export class ColumnChoice {
  private readonly columns: readonly Survey[];

  /** `noun` is `column` or `field`, which is also the name of the flag. */
  constructor(
    columns: readonly Column[],
    private readonly entries: Entries,
    private readonly noun: 'column' | 'field',
  ) {
    this.columns = columns.map(survey);
  }

  /** Empty if no column has entries for this list. Several only where IPv4 and IPv6 have a column each. */
  choose(): ChosenColumn[] {
    const values = this.columns.filter(({ heading }) => VALUE_HEADING.test(heading));
    const typed = values.map((column) => withTypeColumn(column, this.columns)).filter(({ typeId }) => typeId);
    const hasOwnColumn = this.columns.some((column) => ENTRY_HEADING.test(column.heading) && this.score(column) > 0);
    if (typed.length === 1 && !hasOwnColumn) return typed;
    const candidates = this.candidates();
    if (candidates.length === 0) return this.refuseUrls();
    const chosen = candidates.length === 1 ? candidates[0] : this.decideByHeading(candidates);
    const twins = this.columns.filter(
      (column) => column !== chosen && areTwins(column, chosen) && this.score(column) > 0,
    );
    this.refuseDoubt(chosen);
    return [chosen, ...twins].map((column) => withTypeColumn(column, this.columns));
  }

  private score({ counts }: Survey): number {
    const { type, options } = this.entries;
    const names = type === 'address-list' ? 0 : counts.name;
    return names + (type === 'name-list' ? 0 : counts.network) + (options['hosts-of-urls'] ? counts.host : 0);
  }

  private candidates(): Survey[] {
    const filled = this.columns.filter((column) => this.score(column) > 0);
    const plausible = filled.filter(({ isImplausible, heading }) => !isImplausible || isTellingHeading(heading));
    const pool = plausible.length > 0 ? plausible : filled;
    // Shares are compared, not counts: in JSON a short array of names is as much a candidate as a long one.
    const share = (column: Survey): number => this.score(column) / column.rows.length;
    const best = Math.max(...pool.map(share));
    return pool.filter((column) => share(column) >= best / 2);
  }

  private decideByHeading(candidates: readonly Survey[]): Survey {
    const [first] = candidates;
    if (candidates.every((column) => column === first || areTwins(column, first))) return first;
    const telling = candidates.filter(({ heading }) => isTellingHeading(heading));
    const others = candidates.filter((column) => !telling.includes(column));
    const isMixed = new Set(candidates.map(({ counts }) => counts.network > counts.name + counts.host)).size > 1;
    if (
      telling.length === 1 &&
      !isMixed &&
      !others.some(({ heading }) => heading === MAP_KEYS || POSSIBLE_HEADING.test(heading))
    )
      return telling[0];
    throw this.ambiguous(candidates, isMixed ? ', or say with -t what the list holds' : '');
  }

  /** The only column of names may be the brands that a column of URLs imitates, or the reporters of addresses. */
  private refuseDoubt(chosen: Survey): void {
    if (isTellingHeading(chosen.heading) || POSSIBLE_HEADING.test(chosen.heading)) return;
    const rivals = this.columns.filter((column) => {
      const { name, network, host } = column.counts;
      if (column === chosen || name + network + host === 0) return false;
      return (
        (chosen.isImplausible && !column.isImplausible) ||
        (isTellingHeading(column.heading) && this.score(column) + host > 0)
      );
    });
    if (rivals.length === 0) return;
    const hasUrls = rivals.some(({ counts }) => counts.host > 0) && !this.entries.options['hosts-of-urls'];
    throw this.ambiguous(
      this.columns.filter((column) => column === chosen || rivals.includes(column)),
      hasUrls ? `; ${URL_ADVICE}` : '',
    );
  }

  private refuseUrls(): never[] {
    const urls = this.columns.filter(({ counts }) => counts.host > 0);
    if (urls.length === 0) return [];
    const { label } = urls.find(({ heading }) => isTellingHeading(heading)) ?? urls[0];
    const found = `${this.noun} ${label} of ${this.entries.file} holds URLs or ports, not entries`;
    throw new Refusal(`no such ${this.noun}`, `${found}; ${URL_ADVICE}`);
  }

  private ambiguous(columns: readonly Column[], advice: string): Refusal {
    const { noun, entries } = this;
    const labels = columns.slice(0, 10).map(({ label }) => label);
    const detail = `${noun}s ${labels.join(' and ')} of ${entries.file} could be meant; choose one with --${noun}${advice}`;
    return new Refusal(`ambiguous ${noun}`, detail);
  }
}

/** `ip_prefix` and `ipv6_prefix`, or `ipv4` and `ipv6`. */
function areTwins(left: Column, right: Column): boolean {
  const [first, second] = [left.heading.toLowerCase(), right.heading.toLowerCase()];
  const withoutFamily = (heading: string): string => heading.replace(/_?v?[46]/, '');
  return (
    first !== second &&
    /6/.test(first + second) &&
    /ip|v[46]/.test(first) &&
    withoutFamily(first) === withoutFamily(second)
  );
}
