import { Refusal } from '../base/errors.js';
import { excerpt } from './suggest.js';

/** A regular expression without back-references or look-around, so that an automaton can match it. */
export type RegexNode =
  /** One character. Bit N of `members` stands for the ASCII character N. */
  | { readonly kind: 'set'; readonly members: bigint }
  | { readonly kind: 'assert'; readonly at: 'start' | 'end' | 'label-start' | 'boundary' | 'no-boundary' }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly RegexNode[] }
  | { readonly kind: 'repeat'; readonly part: RegexNode; readonly min: number; readonly max: number };

/** The most parts that one expression may have once its counted repetitions are written out. */
export const MAX_REGEX_SIZE = 2000;
const MAX_NESTING = 50;

export const ANY_CHARACTER = (1n << 128n) - 1n;

function span(from: number, to: number): bigint {
  return (1n << BigInt(to + 1)) - (1n << BigInt(from));
}

/** From pairs of characters, each the first and last of a range. */
function ranges(pairs: string): bigint {
  let members = 0n;
  for (let at = 0; at < pairs.length; at += 2) members |= span(pairs.charCodeAt(at), pairs.charCodeAt(at + 1));
  return members;
}

const UPPER_CASE = ranges('AZ');
export const WORD_CHARACTERS = ranges('azAZ09__');
const SPACE = ranges('\t\r  ');
const ESCAPED_SETS: Readonly<Record<string, bigint>> = { d: ranges('09'), w: WORD_CHARACTERS, s: SPACE };
const ESCAPED_ASSERTIONS = { b: 'boundary', B: 'no-boundary', A: 'start', z: 'end' } as const;
const NAMED_SETS = new Map([
  ['alnum', ranges('azAZ09')],
  ['alpha', ranges('azAZ')],
  ['blank', ranges('\t\t  ')],
  ['cntrl', ranges('\0\x1f\x7f\x7f')],
  ['digit', ranges('09')],
  ['graph', ranges('!~')],
  ['lower', ranges('az')],
  ['print', ranges(' ~')],
  ['punct', ranges('!/:@[`{~')],
  ['space', SPACE],
  ['upper', UPPER_CASE],
  ['word', WORD_CHARACTERS],
  ['xdigit', ranges('09afAF')],
]);

/** Names are matched in lower case, so a set that has an upper-case letter gets the lower-case one too. */
function foldCase(members: bigint): bigint {
  return members | ((members & UPPER_CASE) << 32n);
}

export function characterNode(character: string): RegexNode {
  return { kind: 'set', members: foldCase(ranges(character + character)) };
}

class RegexParser {
  private at = 0;

  constructor(private readonly source: string) {}

  parse(): RegexNode {
    if (/[^\x20-\x7e]/.test(this.source))
      this.fail('only ASCII can match a name; write an international label as xn--');
    const node = this.choice(0);
    if (this.at < this.source.length) this.fail("a ')' has no '('");
    if (sizeOfRegex(node) > MAX_REGEX_SIZE) this.failAsTooLong();
    return node;
  }

  private fail(why: string): never {
    throw new Refusal('bad pattern', `${excerpt(this.source)} is not a usable regular expression: ${why}`);
  }

  private failAsTooLong(): never {
    return this.fail(`its repetitions make it longer than ${MAX_REGEX_SIZE} parts`);
  }

  private take(form: RegExp): RegExpExecArray | undefined {
    form.lastIndex = this.at;
    const match = form.exec(this.source) ?? undefined;
    this.at += match?.[0].length ?? 0;
    return match;
  }

  private choice(depth: number): RegexNode {
    if (depth > MAX_NESTING) this.fail(`groups nest more than ${MAX_NESTING} deep`);
    const choices: RegexNode[] = [];
    do {
      const parts: RegexNode[] = [];
      while (this.at < this.source.length && !'|)'.includes(this.source[this.at]))
        parts.push(this.repeated(this.atom(depth)));
      choices.push(parts.length === 1 ? parts[0] : { kind: 'sequence', parts });
    } while (this.take(/\|/y));
    return choices.length === 1 ? choices[0] : { kind: 'choice', parts: choices };
  }

  private repeated(part: RegexNode): RegexNode {
    const match = this.take(/(?:([*+?])|\{(\d+)(?:(,)(\d*))?\}|\{,(\d+)\})\??/y);
    if (match === undefined) return part;
    const [, sign, least = '0', comma, most, onlyMost] = match;
    const min = sign === '+' ? 1 : Number(least);
    let max = sign === '?' ? 1 : Number.POSITIVE_INFINITY;
    if (sign === undefined) max = Number(onlyMost ?? (comma === undefined ? least : most || max));
    if ([least, most, onlyMost].some((count) => Number(count) > MAX_REGEX_SIZE)) this.failAsTooLong();
    if (max < min) this.fail(`${match[0]} counts downwards`);
    return { kind: 'repeat', part, min, max };
  }

  private atom(depth: number): RegexNode {
    if (this.take(/\(\?i\)/y)) return { kind: 'sequence', parts: [] };
    if (this.take(/\(\?<?[=!]/y)) this.fail('look-ahead and look-behind are not supported');
    if (this.take(/\((?:\?(?:i?:|P?<\w+>))?/y)) {
      const inner = this.choice(depth + 1);
      return this.take(/\)/y) ? inner : this.fail("a '(' is never closed");
    }
    if (this.take(/\[/y)) return { kind: 'set', members: this.bracketed() };
    if (this.take(/\./y)) return { kind: 'set', members: ANY_CHARACTER };
    if (this.take(/\^/y)) return { kind: 'assert', at: 'start' };
    if (this.take(/\$/y)) return { kind: 'assert', at: 'end' };
    if (this.take(/\\[<>]/y)) this.fail('write \\b for the edge of a word');
    const assertion = this.take(/\\([bBAz])/y)?.[1] as keyof typeof ESCAPED_ASSERTIONS | undefined;
    if (assertion !== undefined) return { kind: 'assert', at: ESCAPED_ASSERTIONS[assertion] };
    const repetition = this.take(/[*+?]|\{\d*,?\d+,?\}/y);
    if (repetition !== undefined) this.fail(`'${repetition[0]}' has nothing to repeat`);
    const members = this.escapedSet();
    return members === undefined ? characterNode(this.character()) : { kind: 'set', members };
  }

  private escapedSet(): bigint | undefined {
    const letter = this.take(/\\([dws])/iy)?.[1];
    if (letter === undefined) return undefined;
    return ESCAPED_SETS[letter] ?? ANY_CHARACTER ^ ESCAPED_SETS[letter.toLowerCase()];
  }

  private character(): string {
    const hex = this.take(/\\x([0-7][\da-f])/iy);
    if (hex !== undefined) return String.fromCharCode(Number.parseInt(hex[1], 16));
    if (this.take(/\\[1-9]/y)) this.fail('back-references cannot be matched in linear time');
    const plain = this.take(/\\([^a-z\d])|([^\\])/iy);
    if (plain !== undefined) return plain[1] ?? plain[2];
    const rest = this.source.slice(this.at, this.at + 2);
    return this.fail(rest === '' ? "a '[' is never closed" : `'${rest}' is not a known escape`);
  }

  private bracketed(): bigint {
    const isNegated = this.take(/\^/y) !== undefined;
    let members = 0n;
    do members |= this.escapedSet() ?? this.namedSet() ?? this.range();
    while (!this.take(/\]/y));
    return isNegated ? ANY_CHARACTER ^ foldCase(members) : foldCase(members);
  }

  private namedSet(): bigint | undefined {
    const match = this.take(/\[:(\w+):\]/y);
    return match && (NAMED_SETS.get(match[1]) ?? this.fail(`${match[0]} is not a known class`));
  }

  private range(): bigint {
    const first = this.character();
    const last = this.take(/-(?!\]|\\[dws])/iy) ? this.character() : first;
    return last < first ? this.fail(`the range ${first}-${last} runs backwards`) : ranges(first + last);
  }
}

/** Reads the syntax that POSIX extended expressions and RE2 share. Case never matters. Throws a `Refusal`. */
export function parseRegex(source: string): RegexNode {
  return new RegexParser(source).parse();
}

/** How many parts it has once its counted repetitions are written out. */
export function sizeOfRegex(node: RegexNode): number {
  if (node.kind === 'set' || node.kind === 'assert') return 1;
  if (node.kind !== 'repeat') return node.parts.reduce((sum, part) => sum + sizeOfRegex(part), 1);
  const copies = Math.max(1, Number.isFinite(node.max) ? node.max : node.min);
  return copies * (sizeOfRegex(node.part) + 1);
}
