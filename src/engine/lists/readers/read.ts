import { InvalidInput, type Problem, Refusal } from '../../base/errors.js';
import { readTextChunks } from '../../text/file.js';
import { type ListEdit, putsMoreThan } from '../edit.js';
import type { ListType } from '../keys.js';
import { Entries } from './entries.js';
import { type FileOptions, ListFile } from './file.js';
import type { ListFormat } from './line-reader.js';

export interface ListSource {
  /** How messages name it. */
  readonly label: string;
  /** As `decodeTextStream` gives them. */
  readonly pieces: AsyncIterable<Buffer>;
}

export interface ReadOptions extends FileOptions {
  /** Without it, the list holds whichever there are more of. */
  readonly type?: ListType;
  readonly replace?: boolean;
  readonly allowEmpty?: boolean;
  /** How many invalid lines cancel the load. */
  readonly tolerance: 'none' | 'one percent' | 'any';
  /** The files are read, and the sorting begins. */
  onRead?(): void;
}

export interface Reading {
  readonly type: ListType;
  readonly formats: readonly ListFormat[];
  readonly edit: ListEdit;
  /** By reason. */
  readonly skipped: ReadonlyMap<string, number>;
  readonly invalid: number;
  /** The first of the invalid lines. */
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
  /** The files mean their names to match subdomains too, which on a list is for the selector to say. */
  readonly impliesSubdomains: boolean;
}

const FORMATS_WITH_SUBDOMAINS: readonly ListFormat[] = ['wildcard', 'adblock', 'dnsmasq', 'unbound'];
const SHOWN_TOP_LEVEL_DOMAINS = 10;

type Verdict = Pick<Reading, 'skipped' | 'invalid' | 'problems' | 'warnings'>;

function judgeAsNames({ skipped, invalid, networks, singleLabels, garbled }: Entries): Verdict {
  const warnings: Problem[] = singleLabels.first.slice(0, SHOWN_TOP_LEVEL_DOMAINS).map(({ message, place }) => {
    return { message: `${message} is a whole top-level domain`, place };
  });
  const unshown = singleLabels.count - warnings.length;
  if (unshown > 0) warnings.push({ message: `${unshown} more entries are whole top-level domains` });
  for (const { message, place } of garbled.first.slice(0, 1)) {
    const others = garbled.count > 1 ? ` (as do ${garbled.count - 1} more)` : '';
    warnings.push({
      message: `${message} looks like text in another code page${others}; save the file as UTF-8`,
      place,
    });
  }
  if (networks.count > 0) skipped.set('address in a name list', networks.count);
  return { skipped, invalid: invalid.count, problems: invalid.first, warnings };
}

function judgeAsAddresses({ skipped, invalid, names, singleLabels }: Entries): Verdict {
  const words = singleLabels.first.map(({ message, place }) => ({ message: `${message} is not an address`, place }));
  const problems = [...invalid.first, ...words].sort(
    (left, right) => (left.place?.line ?? 0) - (right.place?.line ?? 0),
  );
  if (names.count > singleLabels.count) skipped.set('name in an address list', names.count - singleLabels.count);
  return { skipped, invalid: invalid.count + singleLabels.count, problems, warnings: [] };
}

export function totalSkipped({ skipped }: Pick<Reading, 'skipped'>): number {
  return [...skipped.values()].reduce((sum, count) => sum + count, 0);
}

function refuseInvalid(verdict: Verdict, valid: number, { tolerance }: ReadOptions): void {
  const total = valid + totalSkipped(verdict) + verdict.invalid;
  if (tolerance === 'any' || verdict.invalid <= (tolerance === 'none' ? 0 : total / 100)) return;
  const advice = tolerance === 'none' ? '' : ', which is more than 1% (--skip-invalid loads the rest)';
  const message = `${verdict.invalid} of ${total} entries ${verdict.invalid === 1 ? 'is' : 'are'} invalid${advice}; nothing was changed`;
  throw new InvalidInput('invalid list', [{ message }, ...verdict.problems]);
}

/** Reads list files into one edit, or refuses them all. */
export async function readLists(sources: readonly ListSource[], options: ReadOptions): Promise<Reading> {
  const entries = new Entries(options.type);
  const formats = new Set<ListFormat>();
  const emptyFiles: Problem[] = [];
  for (const { label, pieces } of sources) {
    const file = new ListFile(entries, label, options);
    const countBefore = entries.names.count + entries.networks.count;
    for await (const piece of pieces) file.push(piece);
    const format = file.finish();
    if (format !== undefined) formats.add(format);
    if (entries.names.count + entries.networks.count === countBefore)
      emptyFiles.push({ message: `${label} has no entries` });
  }
  const holdsNames = options.type
    ? options.type === 'name-list'
    : entries.names.count - entries.singleLabels.count >= entries.networks.count;
  const side = holdsNames ? entries.names : entries.networks;
  const verdict = holdsNames ? judgeAsNames(entries) : judgeAsAddresses(entries);
  refuseInvalid(verdict, side.count, options);
  options.onRead?.();
  const edit = side.builder.finish(options.replace ?? false);
  if (edit.replace && !options.allowEmpty && !putsMoreThan(edit, 0)) {
    const detail = `no ${holdsNames ? 'names' : 'addresses'} in ${sources.map(({ label }) => label).join(', ')}`;
    throw new Refusal(
      'empty list',
      `${detail}; nothing was changed (--allow-empty, or allow-empty=true, empties the list)`,
    );
  }
  return {
    ...verdict,
    type: holdsNames ? 'name-list' : 'address-list',
    formats: formats.size > 0 ? [...formats] : ['native'],
    edit,
    warnings: [...emptyFiles, ...verdict.warnings],
    impliesSubdomains:
      holdsNames && (entries.hasWildcards || FORMATS_WITH_SUBDOMAINS.some((format) => formats.has(format))),
  };
}

export function readListFile(path: string, options: ReadOptions): Promise<Reading> {
  return readLists([{ label: path, pieces: readTextChunks(path) }], options);
}
