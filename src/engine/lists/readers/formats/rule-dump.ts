import { Refusal } from '../../../base/errors.js';
import { isTable, type Table, type Value } from '../../../base/value.js';
import { canonicalRuleKey } from '../../../schema/rules/rule-key.js';
import { excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';

/** The first line of a file in the `rules` format. Without it, `*.NAME` would be read as the whole domain. */
export const RULE_DUMP_HEADER = '# cacheserve rule-list';

/** A key that has a space, which only a regular expression can, is a JSON string. */
const KEY_AND_FIELDS = /^("(?:\\.|[^"\\])*"|\S+)\s*(.*)$/s;
const MAX_NESTING = 8;

function isValue(value: unknown, depth = 0): boolean {
  if (typeof value === 'string') return true;
  return (
    typeof value === 'object' &&
    value !== null &&
    depth < MAX_NESTING &&
    Object.values(value).every((part) => isValue(part, depth + 1))
  );
}

function parseJson(text: string): Value {
  try {
    const value = JSON.parse(text);
    if (isValue(value)) return value;
  } catch {
    // Refused below.
  }
  throw new Refusal('bad rule', `${excerpt(text)} is not JSON of strings, arrays and objects`);
}

/** Only ASCII, so that the repair of typographic punctuation cannot change a tag when the line is read. */
function asciiJson(value: Value): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** One line of the `rules` format, from the fields of a `rule-node`. */
export function ruleDumpLine({ list: _, rule, ...fields }: Table): string {
  const key = /[\s"]/.test(String(rule)) ? asciiJson(rule) : rule;
  return Object.keys(fields).length === 0 ? `${key}\n` : `${key} ${asciiJson(fields)}\n`;
}

/** What `rule-list.dump` writes: on each line a rule, then the other fields of its `rule-node` as JSON. */
export class RuleDumpReader implements LineReader {
  constructor(private readonly entries: Entries) {
    if (entries.rules === undefined)
      throw new Refusal('not a list', `${entries.file} is the dump of a rule-list; load it with -t rule-list`);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.entries.addPlain(bytes, start, end);
  }

  read(written: string): void {
    const { entries } = this;
    const [, key = '#', rest] = KEY_AND_FIELDS.exec(written.trim()) ?? [];
    if (key.startsWith('#')) return;
    entries.attempt(() => {
      const rule = canonicalRuleKey(key.startsWith('"') ? String(parseJson(key)) : key);
      const fields = rest === '' ? {} : parseJson(rest);
      if (!isTable(fields)) throw new Refusal('bad rule', `${excerpt(rest)} is not a JSON object`);
      if (entries.options.exceptions && !rule.startsWith('@@') && fields.action !== 'passthru')
        entries.skip('blocking rule');
      else entries.rules?.addNode({ ...fields, rule });
    });
  }
}
