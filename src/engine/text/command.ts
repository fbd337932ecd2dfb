import { InvalidInput } from '../base/errors.js';
import { setEntry, type Table } from '../base/value.js';
import { syntaxError } from './parse.js';
import { OPEN_TABLE, Parser } from './parser.js';
import { END, SyntaxFault } from './scanner.js';
import { excerpt } from './suggest.js';
import { plainPunctuation } from './typography.js';

export type CommandLine =
  | { readonly kind: 'command'; readonly request: Table }
  /** Blank, or only a comment. */
  | { readonly kind: 'empty' }
  /** Add a newline and the next line, and parse again. `error` is for when there is no next line. */
  | { readonly kind: 'incomplete'; readonly error: InvalidInput };

const FIELD_ARGUMENT = /^([^\s=(){}'"]+)=(?!>)(.*)$/s;
const STRUCTURED = /^\s*[({'"\u2018-\u201f]/;

function readFields(parser: Parser, fields: Table): Table {
  for (let code = parser.peek(); code !== END; code = parser.peek()) {
    if (parser.isDelimiter(code)) throw parser.unexpected('FIELD=VALUE');
    parser.entry(fields, 1, true);
  }
  return fields;
}

function readRequest(parser: Parser): Table {
  if (parser.peek() === OPEN_TABLE) return readFields(parser, parser.value(0) as Table);
  if (parser.isDelimiter(parser.peek())) throw parser.unexpected('a command');
  const type = parser.string();
  if (parser.peek() === 0x3d) throw new SyntaxFault(`expected a command before the field ${excerpt(type)}`, 0);
  return readFields(parser, { type });
}

function attempt(text: string, read: (parser: Parser) => Table): { table: Table } | { fault: SyntaxFault } {
  try {
    return { table: read(new Parser(text)) };
  } catch (fault) {
    if (fault instanceof SyntaxFault) return { fault };
    throw fault;
  }
}

/** Reads `COMMAND FIELD=VALUE...` into a request; `x+=v` becomes the key `x+`. Throws `InvalidInput`. */
export function parseCommand(text: string): CommandLine {
  if (new Parser(text).peek() === END) return { kind: 'empty' };
  const continued = text.replaceAll('\\\\', '').endsWith('\\');
  const outcome = continued
    ? { fault: new SyntaxFault('the text ends after a backslash', text.length - 1, true) }
    : attempt(text, readRequest);
  if ('table' in outcome) return { kind: 'command', request: outcome.table };
  const error = syntaxError(outcome.fault, text);
  if (outcome.fault.incomplete) return { kind: 'incomplete', error };
  throw error;
}

function isBalanced(text: string): boolean {
  return text.split(/[({]/).length === text.split(/[)}]/).length;
}

/** Where the field that starts at `words[start]` ends at the earliest. Trying each end would take quadratic time. */
function earliestEnd(words: readonly string[], start: number): number {
  const isOpenAt = (end: number): boolean => {
    const outcome = attempt(words.slice(start, end).join(' '), (parser) => {
      if (parser.peek() !== END) parser.entry({}, 1, true);
      return {};
    });
    return 'fault' in outcome && outcome.fault.incomplete;
  };
  let [low, high] = [start + 1, start + 1];
  while (high < words.length && isOpenAt(high)) [low, high] = [high + 1, Math.min(2 * high - start, words.length)];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isOpenAt(middle)) low = middle + 1;
    else high = middle;
  }
  return high;
}

/** The field that starts at `words[start]`, and where it ends: a list that was not quoted for the shell is several. */
function fieldsAt(words: readonly string[], start: number): { fields: Table; end: number } {
  const [, key, value] = FIELD_ARGUMENT.exec(words[start]) ?? [];
  const next = words[start + 1] ?? '';
  const literal = key === undefined ? undefined : { fields: { [plainPunctuation(key)]: value }, end: start + 1 };
  if (literal !== undefined && !STRUCTURED.test(value) && !/^[^\s(){}=,;#][^\s(){}=,;]*$/.test(value)) {
    if (value !== '' || !STRUCTURED.test(next)) return literal;
  }
  for (let end = earliestEnd(words, start); ; end++) {
    const text = words.slice(start, end).join(' ');
    const outcome = attempt(text, (parser) => readFields(parser, {}));
    if ('table' in outcome) return { fields: outcome.table, end };
    const awaitsEquals = end === start + 1 && /^[+-]?=/.test(next);
    if (end < words.length && (outcome.fault.incomplete || awaitsEquals)) continue;
    // This is plain text that only starts like a value, as in `comment=(old) portal`.
    if (literal !== undefined && isBalanced(value) && !/^\s*[({].*[)}]\s*$/s.test(value)) return literal;
    throw syntaxError(outcome.fault, text);
  }
}

/** Reads a command from shell arguments, where `comment=two words` is one field. Throws `InvalidInput`. */
export function parseArguments(shellWords: readonly string[]): Table {
  const [command = '', ...words] = shellWords;
  const line = parseCommand(/\s/.test(command.trim()) ? shellWords.join(' ') : command);
  if (line.kind === 'incomplete') throw line.error;
  if (line.kind === 'empty') throw new InvalidInput('syntax error', [{ message: 'expected a command' }]);
  if (/\s/.test(command.trim())) return line.request;
  for (let start = 0; start < words.length; ) {
    const { fields, end } = fieldsAt(words, start);
    start = end;
    for (const [key, value] of Object.entries(fields)) {
      if (Object.hasOwn(line.request, key)) {
        throw new InvalidInput('syntax error', [{ message: `duplicate key ${excerpt(key)}` }]);
      }
      setEntry(line.request, key, value);
    }
  }
  return line.request;
}
