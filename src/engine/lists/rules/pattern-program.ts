import { ANY_CHARACTER, characterNode, parseRegex, type RegexNode, WORD_CHARACTERS } from '../../text/regex.js';
import { indexMemory } from '../memory.js';
import type { Trigger } from './rule.js';

export type PatternTrigger = Extract<Trigger, { kind: 'glob' | 'regex' }>;

/** An instruction is three integers: the operation, its argument, and the next instruction. */
export const Op = {
  /** Reads a character of the set with this number. */
  read: 0,
  /** Goes on both at the argument and at the next instruction. */
  fork: 1,
  /** Goes on if the position is of this `Assertion`. */
  assert: 2,
  /** The pattern with this body has matched. */
  match: 3,
} as const;

export const Assertion = { start: 0, end: 1, boundary: 2, 'no-boundary': 3, 'label-start': 4 } as const;

/** All the patterns of a list as one nondeterministic automaton (Thompson's construction). */
export interface PatternProgram {
  readonly code: Int32Array;
  /** The first instruction of each pattern. A match may begin anywhere in a name. */
  readonly starts: Int32Array;
  /** For each ASCII character, its class. No pattern can tell two characters of one class apart. */
  readonly classes: Uint8Array;
  readonly classCount: number;
  /** At `set * classCount + class`: 1 if the set holds that class. */
  readonly members: Uint8Array;
}

const ASCII_SIZE = 128;
/** Assertions look at these two sets, so every program has them. */
export const WORD_SET = 0;
export const DOT_SET = 1;
const DOT_CHARACTER = 1n << 46n;

const LABEL_START: RegexNode = { kind: 'assert', at: 'label-start' };
const ANYTHING: RegexNode = {
  kind: 'repeat',
  part: { kind: 'set', members: ANY_CHARACTER },
  min: 0,
  max: Number.POSITIVE_INFINITY,
};

function globNode(pattern: string): RegexNode {
  const parts: RegexNode[] = [];
  if (pattern.startsWith('|')) parts.push(pattern.startsWith('||') ? LABEL_START : { kind: 'assert', at: 'start' });
  for (const character of pattern.replace(/^[|*]+|[*^]+$/g, ''))
    parts.push(character === '*' ? ANYTHING : characterNode(character));
  if (/[^*]\^$/.test(pattern)) parts.push({ kind: 'assert', at: 'end' });
  return { kind: 'sequence', parts };
}

/** The usual ways to say "at the start of a label". */
const LABEL_START_PREFIX = /^(?:\((?:\?:)?(?:\^\|\\\.|\\\.\|\^)\)|\^\((?:\?:)?\.\*\\\.\)\?)(?![*+?{])/;
const ANYTHING_PREFIX = /^\^?\.\*(?![*+?{])/;

/** Writes common beginnings in a form that keeps the states of the matcher small. The meaning stays the same. */
function regexNode(pattern: string): RegexNode {
  const rest = pattern.replace(LABEL_START_PREFIX, '');
  const node = parseRegex(rest === pattern ? pattern.replace(ANYTHING_PREFIX, '') : rest);
  if (rest === pattern) return node;
  // In `PREFIX a|b`, the prefix belongs to the first choice alone. That is too rare to be worth a shorter form.
  return node.kind === 'choice' ? parseRegex(pattern) : { kind: 'sequence', parts: [LABEL_START, node] };
}

function shared(values: readonly number[]): Int32Array {
  const array = new Int32Array(indexMemory(4 * values.length));
  array.set(values);
  return array;
}

export class PatternCompiler {
  private readonly code: number[] = [];
  private readonly starts: number[] = [];
  private readonly sets = new Map<bigint, number>([
    [WORD_CHARACTERS, WORD_SET],
    [DOT_CHARACTER, DOT_SET],
  ]);

  add({ kind, pattern }: PatternTrigger, body: number): void {
    const node = kind === 'glob' ? globNode(pattern) : regexNode(pattern);
    this.starts.push(this.compile(node, this.emit(Op.match, body, 0)));
  }

  finish(): PatternProgram {
    const sets = [...this.sets.keys()];
    const signatures = Array.from({ length: ASCII_SIZE }, (_, code) =>
      sets.map((set) => (set >> BigInt(code)) & 1n).join(''),
    );
    const distinct = [...new Set(signatures)];
    const members = new Uint8Array(indexMemory(sets.length * distinct.length));
    for (let at = 0; at < members.length; at++)
      members[at] = Number(distinct[at % distinct.length][Math.floor(at / distinct.length)]);
    return {
      code: shared(this.code),
      starts: shared(this.starts),
      classes: Uint8Array.from(signatures, (signature) => distinct.indexOf(signature)),
      classCount: distinct.length,
      members,
    };
  }

  private emit(op: number, argument: number, next: number): number {
    return this.code.push(op, argument, next) - 3;
  }

  /** Returns the first instruction of code that matches `node` and then goes on at `next`. */
  private compile(node: RegexNode, next: number): number {
    switch (node.kind) {
      case 'set':
        if (!this.sets.has(node.members)) this.sets.set(node.members, this.sets.size);
        return this.emit(Op.read, this.sets.get(node.members) ?? 0, next);
      case 'assert':
        return this.emit(Op.assert, Assertion[node.at], next);
      case 'sequence':
        return node.parts.reduceRight((after, part) => this.compile(part, after), next);
      case 'choice':
        return node.parts
          .map((part) => this.compile(part, next))
          .reduce((left, right) => this.emit(Op.fork, left, right));
      case 'repeat':
        return this.compileRepeat(node, next);
    }
  }

  private compileRepeat({ part, min, max }: Extract<RegexNode, { kind: 'repeat' }>, next: number): number {
    let first = next;
    let required = min;
    if (Number.isFinite(max)) {
      for (let count = min; count < max; count++) first = this.emit(Op.fork, this.compile(part, first), next);
    } else {
      const loop = this.emit(Op.fork, 0, next);
      const again = this.compile(part, loop);
      this.code[loop + 1] = again;
      first = min === 0 ? loop : again;
      required = min - 1;
    }
    for (let count = 0; count < required; count++) first = this.compile(part, first);
    return first;
  }
}
