// Reads the calls of a Lua file whose arguments are constants. Nothing is run: other code is returned as code.
import { InvalidInput } from '../../base/errors.js';

import { asLine } from '../report.js';

const MAX_DEPTH = 32;

/** Numbers, booleans and names such as `Policy.Drop` are text too. A list is a table with the keys 1, 2 and so on. */
export type LuaValue = string | Map<string, LuaValue>;

export type LuaStatement =
  | { readonly line: number; readonly call: string; readonly args: readonly LuaValue[] }
  /** `names` has every name that the code uses. */
  | { readonly line: number; readonly names: readonly string[] };

interface LuaToken {
  readonly kind: 'name' | 'text' | 'sign';
  readonly text: string;
  readonly line: number;
}

const TOKEN =
  /(\s+)|(?:--)?\[(=*)\[|(--[^\n]*)|(["'])|([A-Za-z_]\w*)|(\d[\w.]*)|\.\.\.?|[=~<>]=|[-+*/%^#&~|<>=(){}[\];:,.]/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r' };
const OPENERS = new Set(['(', '{', '[', 'function', 'if', 'do', 'repeat']);
const CLOSERS = new Set([')', '}', ']', 'end', 'until']);
const KEYWORDS = new Set(
  'and break do else elseif end for function goto if in local not or repeat return then until while'.split(' '),
);

function luaMistake(file: string, line: number, message: string): InvalidInput {
  return new InvalidInput('bad Lua configuration', [{ place: { file, line }, message: asLine(message) }]);
}

function tokensOf(text: string, file: string): LuaToken[] {
  const tokens: LuaToken[] = [];
  let line = 1;
  for (let at = text.startsWith('#') ? text.search(/\n|$/) : 0; at < text.length; ) {
    TOKEN.lastIndex = at;
    const found = TOKEN.exec(text);
    if (found === null) throw luaMistake(file, line, `unexpected ${JSON.stringify(text[at])}`);
    const [whole, blank, level, comment, quote, name, number] = found;
    let end = at + whole.length;
    if (level !== undefined) {
      const close = text.indexOf(`]${level}]`, end);
      if (close < 0) throw luaMistake(file, line, `this ${whole} is never closed`);
      if (whole[0] === '[') tokens.push({ kind: 'text', text: text.slice(end, close).replace(/^\r?\n/, ''), line });
      end = close + level.length + 2;
    } else if (quote !== undefined) {
      for (; text[end] !== quote; end += text[end] === '\\' ? 2 : 1)
        if (end >= text.length || text[end] === '\n')
          throw luaMistake(file, line, 'this quotation mark is never closed');
      const plain = (_: string, code: string): string =>
        /\d/.test(code) ? String.fromCharCode(Number(code)) : (ESCAPES[code] ?? code);
      tokens.push({ kind: 'text', text: text.slice(at + 1, end++).replace(/\\(\d{1,3}|.)/gs, plain), line });
    } else if (blank === undefined && comment === undefined) {
      const kind = number !== undefined ? 'text' : name !== undefined && !KEYWORDS.has(name) ? 'name' : 'sign';
      tokens.push({ kind, text: whole, line });
    }
    for (; at < end; at++) if (text[at] === '\n') line++;
  }
  return tokens;
}

/** Splits where a name or keyword follows a complete statement, outside all brackets and blocks. */
function splitStatements(tokens: readonly LuaToken[], file: string): LuaToken[][] {
  const statements: LuaToken[][] = [];
  const open: LuaToken[] = [];
  let isComplete = true;
  for (const token of tokens) {
    const sign = token.kind === 'sign' ? token.text : '';
    const starts = token.kind === 'name' || /^(?:local|function|if|for|while|repeat|return)$/.test(sign);
    if (statements.length === 0 || (open.length === 0 && isComplete && starts)) statements.push([]);
    if (sign !== ';' || open.length > 0) statements[statements.length - 1].push(token);
    if (OPENERS.has(sign) && open.push(token) > MAX_DEPTH)
      throw luaMistake(file, token.line, `this is nested more than ${MAX_DEPTH} deep`);
    if (CLOSERS.has(sign) && open.pop() === undefined)
      throw luaMistake(file, token.line, `this '${sign}' closes nothing`);
    isComplete = sign === '' || sign === ';' || (CLOSERS.has(sign) && sign !== 'until');
  }
  if (open.length > 0) throw luaMistake(file, open[0].line, `this '${open[0].text}' is never closed`);
  return statements.filter((statement) => statement.length > 0);
}

/** Each method returns undefined where the tokens are not a constant. */
class ConstantReader {
  private at = 0;

  constructor(
    private readonly tokens: readonly LuaToken[],
    private readonly variables: Map<string, LuaValue>,
  ) {}

  get isAtEnd(): boolean {
    return this.at === this.tokens.length;
  }

  take(sign: string): boolean {
    const isNext = this.tokens[this.at]?.kind === 'sign' && this.tokens[this.at].text === sign;
    if (isNext) this.at++;
    return isNext;
  }

  name(): string | undefined {
    if (this.tokens[this.at]?.kind !== 'name') return undefined;
    let name = this.tokens[this.at++].text;
    while (this.tokens[this.at + 1]?.kind === 'name' && this.take('.')) name += `.${this.tokens[this.at++].text}`;
    return name;
  }

  value(): LuaValue | undefined {
    let value = this.term();
    while (this.take('..')) {
      const more = this.term();
      if (typeof value !== 'string' || typeof more !== 'string' || value.length + more.length > 65536) return undefined;
      value += more;
    }
    return value;
  }

  args(): LuaValue[] | undefined {
    if (this.take('(')) {
      const table = this.table(')');
      return table && [...table.values()];
    }
    const only = this.tokens[this.at]?.kind === 'name' ? undefined : this.term();
    return only === undefined ? undefined : [only];
  }

  private term(): LuaValue | undefined {
    if (this.take('{')) return this.table('}');
    if (this.tokens[this.at]?.kind === 'text') return this.tokens[this.at++].text;
    const name = this.name() ?? '';
    return /^(?:true|false|nil|(?:Policy|pdns|AdditionalMode)\.[\w.]+)$/.test(name) ? name : this.variables.get(name);
  }

  private table(closer: string): Map<string, LuaValue> | undefined {
    const table = new Map<string, LuaValue>();
    for (let position = 1; !this.take(closer); ) {
      const isBracketed = this.take('[');
      const isNamed = this.tokens[this.at + 1]?.kind === 'sign' && this.tokens[this.at + 1].text === '=';
      const key = isBracketed ? this.value() : isNamed ? this.name() : String(position++);
      if ((isBracketed && !this.take(']')) || ((isBracketed || isNamed) && !this.take('='))) return undefined;
      const value = this.value();
      if (typeof key !== 'string' || value === undefined) return undefined;
      table.set(key, value);
      if (!this.take(',') && !this.take(';')) return this.take(closer) ? table : undefined;
    }
    return table;
  }
}

/** A variable that is given a constant is remembered in `variables`, until other code mentions it. */
export function* luaStatements(text: string, file: string, variables: Map<string, LuaValue>): Generator<LuaStatement> {
  for (const tokens of splitStatements(tokensOf(text, file), file)) {
    const { line } = tokens[0];
    const reader = new ConstantReader(tokens, variables);
    const isLocal = reader.take('local');
    const name = reader.name();
    if (name !== undefined && reader.isAtEnd && !isLocal)
      throw luaMistake(file, line, `expected '(' or '=' after ${name}`);
    if (name === undefined && !KEYWORDS.has(tokens[0].text))
      throw luaMistake(file, line, `unexpected '${tokens[0].text}'`);
    if (name !== undefined && reader.take('=')) {
      const value = reader.value();
      if (value !== undefined && reader.isAtEnd && !name.includes('.')) {
        variables.set(name, value);
        continue;
      }
    } else if (name !== undefined) {
      const args = reader.args();
      if (args !== undefined && reader.isAtEnd) {
        yield { line, call: name, args };
        continue;
      }
    }
    const names = tokens.filter(({ kind }) => kind === 'name').map((token) => token.text);
    for (const used of names) variables.delete(used);
    yield { line, names };
  }
}
