import { Refusal } from '../../../base/errors.js';
import { didYouMean, excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import { type ChosenColumn, type Column, ColumnChoice, isTellingHeading, withTypeColumn } from './column-choice.js';
import { isObject, type JsonRow, pathMatcher, rowsOf } from './json-rows.js';
import { JsonSplitter } from './json-splitter.js';
import { RowLoader } from './row-loader.js';
import { type Indicator, indicatorsOf } from './threat-json.js';

/** The field is chosen from this many outermost values, or from as many as fit in `SAMPLE_SIZE`. */
const SAMPLE_VALUES = 200;
const SAMPLE_SIZE = 4 * 1024 * 1024;
const MAX_FIELDS = 256;

const ALLOWING_PATH = /white[_-]?list|allow|exclu|except|ignore/;

const TYPED_VALUE: ChosenColumn = { id: 'value', typeId: 'type', needsKnownType: true };
const ANY_VALUE: ChosenColumn = { id: 'value' };

interface SampledColumn extends Column {
  readonly rows: JsonRow[];
}

function columnsOf(values: readonly unknown[]): SampledColumn[] {
  const columns = new Map<string, SampledColumn>();
  for (const value of values) {
    for (const row of rowsOf(value)) {
      for (const id of row.cells.keys()) {
        if (!columns.has(id) && columns.size < MAX_FIELDS)
          columns.set(id, { id, heading: id.slice(id.lastIndexOf('.') + 1), label: excerpt(id), rows: [] });
        const rows = columns.get(id)?.rows;
        if (rows !== undefined && rows.length < SAMPLE_VALUES) rows.push(row);
      }
    }
  }
  return [...columns.values()];
}

/** A field that occurs once, such as `"source": "a.example"`, usually describes the file or is the text of an error. */
function isRepeated({ rows }: SampledColumn): boolean {
  return rows.length > 1 || rows[0].isElement;
}

/** JSON in any shape: strings, records, JSON Lines, MISP and STIX. It takes pieces of text, not lines. */
export class JsonReader {
  private readonly splitter: JsonSplitter;
  private readonly loader: RowLoader;
  private readonly wanted: readonly ((path: string) => boolean)[] | undefined;
  private readonly sample: [value: unknown, line: number][] = [];
  private sampleSize = 0;
  /** By path. Absent until the sample is complete. */
  private chosen: Map<string, ChosenColumn | undefined> | undefined;
  private paths: string[] = [];
  private loadedRows = 0;

  constructor(private readonly entries: Entries) {
    this.splitter = new JsonSplitter(entries, (value, line, size) => this.take(value, line, size));
    this.loader = new RowLoader(entries);
    this.wanted = entries.options.field?.split(',').map(pathMatcher);
  }

  push(piece: Buffer): void {
    this.splitter.push(piece);
  }

  finish(): void {
    const { entries, loader, paths } = this;
    this.splitter.finish();
    if (this.chosen === undefined) this.choose();
    const { field } = entries.options;
    if (field !== undefined && this.loadedRows === 0 && this.paths.length > 0)
      throw new Refusal(
        'no such field',
        `${entries.file} has no field ${excerpt(field)}${didYouMean(field, this.paths)}`,
      );
    for (const { column, isFound, value, isNegated } of loader.conditions) {
      if (isFound || this.loadedRows === 0) continue;
      const message = `${entries.file} has no field ${excerpt(column)} for --where${didYouMean(column, paths)}`;
      // A field that is written only when it has a value may be missing from every record.
      if (value !== '' || isNegated) throw new Refusal('no such field', message);
      entries.warnings.push({ message });
    }
    loader.finish();
  }

  private take(value: unknown, line: number, size: number): void {
    this.entries.line = line;
    // Spamhaus ends each file with a record about the file.
    if (isObject(value) && value.type === 'metadata') return;
    const indicators = this.wanted === undefined ? indicatorsOf(value) : undefined;
    if (indicators !== undefined) for (const indicator of indicators) this.loadIndicator(indicator);
    else if (this.chosen !== undefined) this.loadValue(value, this.chosen);
    else {
      this.sampleSize += size;
      if (this.sample.push([value, line]) === SAMPLE_VALUES || this.sampleSize >= SAMPLE_SIZE) this.choose();
    }
  }

  private loadIndicator(indicator: Indicator): void {
    if ('skipped' in indicator) {
      this.entries.skip(indicator.skipped);
      return;
    }
    const { record, isDomain } = indicator;
    const value = String(record.value ?? '');
    const isName = isDomain && /^[\w-][\w.-]*[a-z]$/i.test(value);
    const [row] = rowsOf({ ...record, value: isName ? `*.${value}` : value });
    this.loadedRows++;
    this.loader.load(row, 'type' in record ? TYPED_VALUE : ANY_VALUE);
  }

  private choose(): void {
    const columns = columnsOf(this.sample.map(([value]) => value));
    const chosen =
      this.wanted === undefined
        ? this.chooseAmong(columns)
        : columns.filter(({ id }) => this.isWanted(id)).map((column) => withTypeColumn(column, columns));
    const allowing = this.wanted === undefined ? chosen.find(({ id }) => ALLOWING_PATH.test(id)) : undefined;
    if (allowing !== undefined) {
      const message = `${this.entries.file}: the entries come from ${excerpt(allowing.id)}, which may hold what is not to be blocked; if that is meant, name it with --field`;
      this.entries.warnings.push({ message });
    }
    this.paths.push(...columns.map(({ id }) => id));
    this.chosen = new Map(chosen.map((column) => [column.id, column]));
    this.loader.watchMarks(columns.map(({ heading }) => heading));
    for (const [value, line] of this.sample.splice(0)) {
      this.entries.line = line;
      this.loadValue(value, this.chosen);
    }
  }

  private chooseAmong(columns: readonly SampledColumn[]): ChosenColumn[] {
    // An array of strings needs no choice, and its invalid strings are reported one by one.
    if (columns.length === 1 && columns[0].id === '.') return [{ id: '.' }];
    const choose = (test: (column: SampledColumn) => boolean): ChosenColumn[] => {
      const offered = columns.filter((column) => test(column) || column.id.endsWith('type'));
      return new ColumnChoice(offered, this.entries, 'field').choose();
    };
    const repeated = choose(isRepeated);
    return repeated.length > 0 ? repeated : choose(({ heading }) => isTellingHeading(heading));
  }

  private isWanted(path: string): boolean {
    return this.wanted?.some((matches) => matches(path)) ?? false;
  }

  private loadValue(value: unknown, chosen: Map<string, ChosenColumn | undefined>): void {
    const { entries } = this;
    const before = this.loadedRows;
    let hasRows = false;
    for (const row of rowsOf(value)) {
      hasRows = true;
      for (const [id, cell] of row.cells) {
        // A field that `--field` names may first appear after the sample.
        if (this.wanted !== undefined && !chosen.has(id) && chosen.size < MAX_FIELDS)
          chosen.set(id, this.isWanted(id) ? { id } : undefined);
        const column = chosen.has(id) || !this.isWanted(id) ? chosen.get(id) : { id };
        if (column === undefined || cell === '') continue;
        this.loadedRows++;
        this.loader.load(row, column);
      }
    }
    if (this.loadedRows > before || !hasRows) return;
    if (chosen.size > 0 || this.wanted !== undefined) entries.skip('record without the field');
    else entries.reject('no field of this JSON holds entries for this list; name one with --field');
  }
}
