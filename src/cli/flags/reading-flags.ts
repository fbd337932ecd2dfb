import { Flags } from '@oclif/core';
import type { Table } from '../../engine/base/value.js';
import { FieldSet } from '../../engine/schema/fields.js';
import { LIST_FORMATS, type ReadingOptions, readingFields } from '../../engine/schema/list-reading.js';
import { CheckContext } from '../../engine/schema/type.js';
import { UsageError } from '../failure.js';

type Name = keyof typeof readingFields;

const summaryOf = (name: Name): { summary: string } => ({ summary: readingFields[name].help });

/** One flag for each of `readingFields`. A field without a flag does not compile. */
export const readingFlags = {
  format: Flags.option({ ...summaryOf('format'), options: LIST_FORMATS })(),
  column: Flags.string({ ...summaryOf('column'), helpValue: 'COLUMN' }),
  field: Flags.string({ ...summaryOf('field'), helpValue: 'PATH' }),
  where: Flags.string({ ...summaryOf('where'), helpValue: 'COLUMN=VALUE', multiple: true, multipleNonGreedy: true }),
  'hosts-of-urls': Flags.boolean(summaryOf('hosts-of-urls')),
  exceptions: Flags.boolean(summaryOf('exceptions')),
  origin: Flags.string({ ...summaryOf('origin'), helpValue: 'ZONE' }),
  member: Flags.string({ ...summaryOf('member'), helpValue: 'FILE' }),
  'max-unpacked-size': Flags.string({ ...summaryOf('max-unpacked-size'), helpValue: 'SIZE' }),
  tag: Flags.string({ ...summaryOf('tag'), helpValue: 'TAG' }),
} satisfies Record<Name, unknown>;

/** Validates the flags as the fields of `name-list.load` are validated. */
export function readingOptionsOfFlags(flags: Partial<Record<Name, string | boolean | string[]>>): ReadingOptions {
  const given: Table = {};
  for (const name of Object.keys(readingFields) as Name[]) {
    const value = flags[name];
    if (value !== undefined) given[name] = typeof value === 'boolean' ? String(value) : value;
  }
  const set = new FieldSet(readingFields);
  const context = new CheckContext();
  const { fields } = set.check(given, context);
  const [issue] = context.issues;
  if (issue !== undefined) throw new UsageError(`--${issue.path[0]}: ${issue.message}`);
  const options = set.decode(fields);
  const { format } = options;
  if (options.column !== undefined && (format ?? 'csv') !== 'csv')
    throw new UsageError('--column is for the csv format');
  if (options.field !== undefined && (format ?? 'json') !== 'json')
    throw new UsageError('--field is for the json format');
  return options;
}
