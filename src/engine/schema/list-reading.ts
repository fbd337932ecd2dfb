import { excerpt } from '../text/suggest.js';
import { listOf } from './containers.js';
import { domainName } from './dns-types.js';
import { type DecodedFields, field } from './fields.js';
import { boolean, nonEmptyString, oneOf, size } from './scalars.js';
import { lenient, refined } from './type.js';

export const LIST_FORMATS = [
  'native',
  'hosts',
  'wildcard',
  'adblock',
  'dnsmasq',
  'unbound',
  'rpz',
  'csv',
  'json',
  'regex',
  'rules',
] as const;

export type ListFormat = (typeof LIST_FORMATS)[number];

/** `COLUMN=VALUE` or `COLUMN!=VALUE`. */
export const ROW_CONDITION = /^([^=]*[^=!])(!?)=(.*)$/s;

const condition = refined(nonEmptyString, (text, report) => {
  if (!ROW_CONDITION.test(text)) report(`${excerpt(text)} is not COLUMN=VALUE or COLUMN!=VALUE`);
});
const conditions = lenient(listOf(condition), (value) => (typeof value === 'string' ? [value] : value));

/** How list files are read. These are flags of `list-load`, and fields of the `*.load` commands and of a feed. */
export const readingFields = {
  format: field(oneOf(...LIST_FORMATS), 'The format of the files; detected from their content when unset.'),
  column: field(nonEmptyString, 'The CSV column, by its heading or its number from 1.'),
  field: field(nonEmptyString, 'The JSON field, as a path such as data.domain. Commas separate several.'),
  where: field(conditions, 'Loads only the CSV rows or JSON records with COLUMN=VALUE, or COLUMN!=VALUE.', {
    example: "('status=online')",
  }),
  'hosts-of-urls': field(boolean, 'Loads the host of each URL or HOST:PORT.'),
  exceptions: field(boolean, "Loads the files' allow rules instead of their blocks."),
  origin: field(domainName, 'The name of a policy zone whose file does not give it.'),
  member: field(nonEmptyString, 'The file to read from a zip or tar archive. With *, all files that match.'),
  'max-unpacked-size': field(size, 'The most that a compressed file may unpack to; 2G when unset.'),
  tag: field(nonEmptyString, 'A tag for the entries that are loaded.'),
};

export type ReadingOptions = Partial<DecodedFields<typeof readingFields>>;

/** Picks the reading options from decoded fields that also have others. The result can be sent to another thread. */
export function readOptionsOf(fields: ReadingOptions): ReadingOptions {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => Object.hasOwn(readingFields, name)));
}
