import { DOT } from '../plain-name.js';
import type { BodyVisitor } from './node-notes.js';
import { Assertion, DOT_SET, Op, type PatternProgram, WORD_SET } from './pattern-program.js';

/** What stands on one side of a position in a name. */
const Side = { edge: 0, dot: 1, word: 2, other: 3 } as const;

/** When the states of one matcher take more than about this, it forgets them all and builds them anew. */
const MAX_STATE_BYTES = 8 * 1024 * 1024;
const BYTES_PER_STATE = 200;
const BYTES_PER_INSTRUCTION = 12;
/** Stands for a byte that is not ASCII, and for a dot inside a label. */
const UNPRINTABLE = 0x7f;
const UNKNOWN = 0;
const START = 1;

interface Step {
  /** The instructions that wait for the next character. */
  readonly waiting: number[];
  /** The bodies of the patterns that matched before the last character. */
  readonly matches: number[];
}

interface State extends Step {
  readonly before: number;
}

function holds(assertion: number, before: number, after: number): boolean {
  if (assertion === Assertion.start) return before === Side.edge;
  if (assertion === Assertion.end) return after === Side.edge;
  if (assertion === Assertion['label-start']) return before === Side.edge || before === Side.dot;
  return ((before === Side.word) !== (after === Side.word)) === (assertion === Assertion.boundary);
}

function union(left: readonly number[], right: readonly number[]): number[] {
  return [...new Set([...left, ...right])].sort((one, other) => one - other);
}

/**
 * Runs all patterns of a program over a name at once. It builds the states of a deterministic automaton as names need
 * them. A character then costs one table read, and a new state costs at most one pass over the program.
 */
export class PatternMatcher {
  /** A row for each state. For each class, and for the end, it has where the next state's row starts, negated if that state has matches. */
  private transitions = new Int32Array(0);
  private states: State[] = [];
  private readonly numbers = new Map<string, number>();
  private bytes = 0;
  private readonly width: number;
  /** By byte of a label. */
  private readonly classes: Uint8Array;
  private readonly dotClass: number;
  /** What the patterns that begin at a position do, by the side before it and the class after it. */
  private readonly beginnings: Step[] = [];
  /** For each instruction, the last `pass` that reached it. */
  private readonly reached: Float64Array;
  private pass = 0;

  constructor(private readonly program: PatternProgram) {
    this.width = program.classCount + 1;
    this.classes = Uint8Array.from(
      { length: 256 },
      (_, byte) => program.classes[byte === DOT ? UNPRINTABLE : Math.min(byte, UNPRINTABLE)],
    );
    this.dotClass = program.classes[DOT];
    this.reached = new Float64Array(program.code.length / 3);
    this.forget();
  }

  /** False if no pattern matches. True also if a state is missing, which `search` then builds. */
  mayMatch(name: Uint8Array): boolean {
    const { classes, transitions } = this;
    let state = START * this.width;
    for (let at = 1, length = name[0]; length > 0; ) {
      for (const end = at + length; at < end; at++) {
        state = transitions[state + classes[name[at]]];
        if (state <= UNKNOWN) return true;
      }
      length = name[at++];
      if (length > 0) state = transitions[state + this.dotClass];
      if (state <= UNKNOWN) return true;
    }
    return transitions[state + this.width - 1] <= UNKNOWN;
  }

  /** Gives the visitor the body of each pattern that matches a lower-case wire name, perhaps more than once. */
  search(name: Uint8Array, visitor: BodyVisitor): void {
    const { classes, width } = this;
    let state = START * width;
    let labelEnd = name[0] + 1;
    for (let at = 1; ; at++) {
      let input: number;
      if (at < labelEnd) input = classes[name[at]];
      else if (name[0] === 0 || name[at] === 0) input = width - 1;
      else {
        input = this.dotClass;
        labelEnd = at + name[at] + 1;
      }
      let next = this.transitions[state + input];
      if (next <= UNKNOWN) next = this.slowStep(state, input, next, visitor);
      if (input === width - 1) return;
      state = next;
    }
  }

  private slowStep(state: number, input: number, known: number, visitor: BodyVisitor): number {
    const next = known === UNKNOWN ? this.addTransition(state, input) : -known;
    const { matches } = this.states[next / this.width];
    for (let index = 0; index < matches.length; index++) visitor.visitBody(matches[index]);
    return next;
  }

  private addTransition(from: number, input: number): number {
    const { before, waiting } = this.states[from / this.width];
    const index = before * this.width + input;
    this.beginnings[index] ??= this.follow(this.program.starts, before, input);
    const [begun, continued] = [this.beginnings[index], this.follow(waiting, before, input)];
    const isFull = this.bytes > MAX_STATE_BYTES;
    if (isFull) this.forget();
    const matches = union(begun.matches, continued.matches);
    const next =
      this.width *
      this.numberOf({
        before: this.sideOf(input),
        waiting: union(begun.waiting, continued.waiting),
        matches,
      });
    if (!isFull) this.transitions[from + input] = matches.length > 0 ? -next : next;
    return next;
  }

  private sideOf(input: number): number {
    const { members, classCount } = this.program;
    if (input === classCount) return Side.edge;
    if (members[DOT_SET * classCount + input] === 1) return Side.dot;
    return members[WORD_SET * classCount + input] === 1 ? Side.word : Side.other;
  }

  /** Runs from these instructions until each has read the input, matched or failed. */
  private follow(from: ArrayLike<number>, before: number, input: number): Step {
    const { code, members, classCount } = this.program;
    const after = this.sideOf(input);
    const step: Step = { waiting: [], matches: [] };
    const pending = Array.from(from);
    this.pass++;
    for (let at = pending.pop(); at !== undefined; at = pending.pop()) {
      if (this.reached[at / 3] === this.pass) continue;
      this.reached[at / 3] = this.pass;
      const op = code[at];
      const argument = code[at + 1];
      if (op === Op.fork) pending.push(argument, code[at + 2]);
      else if (op === Op.match) step.matches.push(argument);
      else if (op === Op.assert && holds(argument, before, after)) pending.push(code[at + 2]);
      else if (op === Op.read && input < classCount && members[argument * classCount + input] === 1)
        step.waiting.push(code[at + 2]);
    }
    return step;
  }

  private numberOf(state: State): number {
    const key = `${state.before} ${state.waiting} ${state.matches}`;
    let number = this.numbers.get(key);
    if (number !== undefined) return number;
    number = this.states.push(state) - 1;
    this.numbers.set(key, number);
    this.bytes +=
      BYTES_PER_STATE + 4 * this.width + BYTES_PER_INSTRUCTION * (state.waiting.length + state.matches.length);
    if (this.states.length * this.width > this.transitions.length) {
      const larger = new Int32Array(2 * this.states.length * this.width);
      larger.set(this.transitions);
      this.transitions = larger;
    }
    return number;
  }

  private forget(): void {
    const start: State = { before: Side.edge, waiting: [], matches: [] };
    this.transitions.fill(UNKNOWN);
    this.numbers.clear();
    this.bytes = 0;
    this.states = [start];
    this.numberOf(start);
  }
}
