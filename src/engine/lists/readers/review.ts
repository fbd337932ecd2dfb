import { InvalidInput, type Problem } from '../../base/errors.js';
import type { ListFormat, ReadingOptions } from '../../schema/list-reading.js';
import type { ListType } from '../keys.js';
import type { ProblemCollector } from './collectors.js';
import type { Entries } from './entries.js';

/** What a load left out, and what may be a mistake. */
export interface LoadReview {
  /** By reason. */
  readonly skipped: ReadonlyMap<string, number>;
  readonly invalid: number;
  /** The first of the invalid lines. */
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
}

/** How many invalid lines cancel a load. */
export type Tolerance = 'none' | 'one percent' | 'any';

const SHOWN_WARNINGS = 10;

/** The formats in which each option does something. */
const FORMATS_OF_OPTIONS: Partial<Record<keyof ReadingOptions, readonly ListFormat[]>> = {
  column: ['csv'],
  field: ['json'],
  where: ['csv', 'json'],
  origin: ['rpz'],
};

function firstWarnings({ first, count }: ProblemCollector, one: string, more: string): Problem[] {
  const warnings = first.slice(0, SHOWN_WARNINGS).map(({ message, place }) => ({ message: message + one, place }));
  return count > warnings.length ? [...warnings, { message: `${count - warnings.length} more ${more}` }] : warnings;
}

function reviewNames(entries: Entries): LoadReview {
  const { skipped, invalid, networks, singleLabels, publicSuffixes, garbled, unsupported } = entries;
  const warnings = [
    ...firstWarnings(singleLabels, ' is a whole top-level domain', 'entries are whole top-level domains'),
    ...firstWarnings(
      publicSuffixes,
      ' is a public suffix, as broad as a whole top-level domain',
      'entries are public suffixes',
    ),
    ...firstWarnings(unsupported, '; the rule is skipped', 'rules are not supported, and are skipped'),
  ];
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

function reviewAddresses({ skipped, invalid, names, singleLabels }: Entries): LoadReview {
  const words = singleLabels.first.map(({ message, place }) => ({ message: `${message} is not an address`, place }));
  const problems = [...invalid.first, ...words].sort(
    (left, right) => (left.place?.line ?? 0) - (right.place?.line ?? 0),
  );
  if (names.count > singleLabels.count) skipped.set('name in an address list', names.count - singleLabels.count);
  return { skipped, invalid: invalid.count + singleLabels.count, problems, warnings: [] };
}

export function reviewEntries(entries: Entries, type: ListType): LoadReview {
  return type === 'address-list' ? reviewAddresses(entries) : reviewNames(entries);
}

export function totalSkipped({ skipped }: Pick<LoadReview, 'skipped'>): number {
  return [...skipped.values()].reduce((sum, count) => sum + count, 0);
}

export function refuseInvalid(
  review: LoadReview,
  valid: number,
  tolerance: Tolerance,
  advice: readonly Problem[],
): void {
  const total = valid + totalSkipped(review) + review.invalid;
  if (tolerance === 'any' || review.invalid <= (tolerance === 'none' ? 0 : total / 100)) return;
  const limit = tolerance === 'none' ? '' : ', which is more than 1% (--skip-invalid loads the rest)';
  const message = `${review.invalid} of ${total} entries ${review.invalid === 1 ? 'is' : 'are'} invalid${limit}; nothing was changed`;
  throw new InvalidInput('invalid list', [{ message }, ...advice, ...review.problems]);
}

/** Warns of options that were given and that none of the files had a use for. */
export function idleOptions(options: ReadingOptions, formats: ReadonlySet<ListFormat>, hasArchive: boolean): Problem[] {
  const idle = Object.entries(FORMATS_OF_OPTIONS).flatMap(([name, usedBy]) => {
    const isIdle = options[name as keyof ReadingOptions] !== undefined && !usedBy.some((format) => formats.has(format));
    return isIdle && formats.size > 0 ? [`--${name} has no effect: it is for ${usedBy.join(' and ')} files`] : [];
  });
  if (options.member !== undefined && !hasArchive) idle.push('--member has no effect: it is for zip and tar archives');
  return idle.map((message) => ({ message }));
}
