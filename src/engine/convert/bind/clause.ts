// A block of named statements, such as options or a zone, and the readers of their values.
import { Refusal } from '../../base/errors.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import { plainDomain } from '../common-rules.js';
import { type BindBlock, type BindStatement, bindMistake, shownItems } from './syntax.js';
import { BIND_GRAMMAR, REPEATABLE } from './verdicts.js';

const SECONDS: Readonly<Record<string, number>> = { y: 31536000, w: 604800, d: 86400, h: 3600, m: 60, s: 1 };

/** Words that may follow a value, and are also the names of statements. */
const ALSO_ARGUMENTS = new Set(['port', 'dscp', 'tls', 'http', 'key', 'keys', 'hostname', 'notify']);

export function keywordOf({ items: [first] }: BindStatement): string {
  return typeof first === 'string' ? first.toLowerCase() : '{';
}

export function expectedIn(statement: BindStatement, what: string): Error {
  const hint = statement.items.length > 2 ? "; is a ';' missing?" : '';
  return bindMistake(statement, `expected ${what} in ${excerpt(shownItems(statement.items))}${hint}`);
}

export class BindClause {
  private readonly byName = new Map<string, BindStatement[]>();

  /** A statement that is absent here is taken from `outer`, as a view takes it from options. */
  constructor(
    readonly statements: BindBlock,
    readonly kind: keyof typeof BIND_GRAMMAR,
    private readonly outer?: BindClause,
  ) {
    const known = BIND_GRAMMAR[kind];
    for (const statement of statements) {
      const name = keywordOf(statement);
      if (!known.has(name)) {
        const where = kind === 'top' ? 'at the top level' : `in ${kind}`;
        throw bindMistake(statement, `${excerpt(name)} is not a statement ${where}${didYouMean(name, known)}`);
      }
      const next = statement.items.find(
        (item, at) => at > 1 && typeof item === 'string' && known.has(item) && !ALSO_ARGUMENTS.has(item),
      );
      if (next !== undefined && name !== 'response-policy')
        throw bindMistake(statement, `missing ';' before '${next}'`);
      const earlier = this.byName.get(name);
      if (earlier === undefined) this.byName.set(name, [statement]);
      else if (REPEATABLE.has(name)) earlier.push(statement);
      else
        throw bindMistake(statement, `'${name}' is given twice; the first is at ${earlier[0].file}:${earlier[0].line}`);
    }
  }

  own(name: string): readonly BindStatement[] {
    return this.byName.get(name) ?? [];
  }

  all(name: string): readonly BindStatement[] {
    return this.byName.get(name) ?? this.outer?.all(name) ?? [];
  }

  get(name: string): BindStatement | undefined {
    return this.all(name)[0];
  }
}

export function settingOf(statement: BindStatement): string {
  const [, value, more] = statement.items;
  if (typeof value !== 'string' || more !== undefined) throw expectedIn(statement, 'one value');
  return value;
}

export function choiceOf(statement: BindStatement, choices: readonly string[]): string {
  const word = settingOf(statement).toLowerCase();
  if (!choices.includes(word)) throw expectedIn(statement, choices.join(' or '));
  return word;
}

export function isYes(statement: BindStatement | undefined, otherwise: boolean): boolean {
  if (statement === undefined) return otherwise;
  const word = settingOf(statement);
  if (!/^(?:yes|true|1|no|false|0)$/i.test(word)) throw expectedIn(statement, 'yes or no');
  return /^[yt1]/i.test(word);
}

export function numberOf(statement: BindStatement, word = settingOf(statement), most = 2 ** 32 - 1): number {
  if (!/^\d+$/.test(word) || Number(word) > most) throw expectedIn(statement, `a number up to ${most}`);
  return Number(word);
}

/** Reads seconds, `1h30m` or ISO 8601. */
export function secondsOf(statement: BindStatement): number {
  const word = settingOf(statement).toLowerCase();
  if (/^\d+$/.test(word)) return Number(word);
  if (!/^(?:(?:\d+[wdhms])+|p(?:\d+[ymwd])*(?:t(?:\d+[hms])+)?)$/.test(word)) throw expectedIn(statement, 'a duration');
  const isMonth = (unit: string, at: number): boolean =>
    unit === 'm' && word[0] === 'p' && !word.slice(0, at).includes('t');
  return [...word.matchAll(/(\d+)([a-z])/g)].reduce(
    (sum, { 1: count, 2: unit, index }) =>
      sum + Number(count) * (isMonth(unit, index) ? 31 * SECONDS.d : SECONDS[unit]),
    0,
  );
}

/** The block that ends a statement, after at most `words` words that follow the keyword. */
export function blockOf(statement: BindStatement, words = 0): BindBlock {
  const at = statement.items.findIndex((item) => typeof item !== 'string');
  if (at < 0 || at > words + 1 || at !== statement.items.length - 1) throw expectedIn(statement, 'one block in braces');
  return statement.items[at] as BindBlock;
}

/** The word after the keyword, as in `zone NAME { ... }`. */
export function labelOf(statement: BindStatement): string {
  const [, label] = statement.items;
  if (typeof label !== 'string') throw expectedIn(statement, 'a name');
  return label;
}

export function domainAt(statement: BindStatement, text: string): string {
  try {
    return plainDomain(text);
  } catch (error) {
    throw error instanceof Refusal ? bindMistake(statement, error.detail ?? error.reason) : error;
  }
}

/** The words of a block that has one in each statement. */
export function wordsOf(block: BindBlock): string[] {
  return block.map((element) => {
    if (element.items.length > 1 || typeof element.items[0] !== 'string') throw expectedIn(element, 'one word');
    return element.items[0];
  });
}

/** Reads pairs such as `port 53 tls name`. */
export function pairsOf(
  statement: BindStatement,
  items: BindStatement['items'],
  names: readonly string[],
): Map<string, string> {
  const pairs = new Map<string, string>();
  for (let at = 0; at < items.length; at += 2) {
    const [name, value] = [String(items[at]).toLowerCase(), items[at + 1]];
    if (!names.includes(name) || typeof value !== 'string')
      throw expectedIn(statement, `${names.join(' or ')}, with a value,`);
    pairs.set(name, value);
  }
  return pairs;
}

export function isNoneList(statement: BindStatement): boolean {
  const last = statement.items.at(-1);
  return typeof last === 'object' && last.every((element) => keywordOf(element) === 'none');
}
