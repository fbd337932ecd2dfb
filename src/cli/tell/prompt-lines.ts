import { InvalidInput, Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { MAX_MESSAGE_BYTES } from '../../engine/channel/wire.js';
import { parseCommand } from '../../engine/text/command.js';
import { CommandScan } from './prompt-scan.js';

export type Instruction =
  | { readonly kind: 'command'; readonly request: Table }
  | { readonly kind: 'help'; readonly topic: string }
  | { readonly kind: 'quit' };

/** Where such a command ends is not known, so no later line can be trusted to start one. */
export class CommandTooLong extends Refusal {}

/** Words that `tell` acts on itself. */
export const LOCAL_WORDS = ['exit', 'help', 'quit'];

/** A longer command is parsed only where it may end; parsing at every line would take quadratic time. */
const ALWAYS_PARSED = 4096;

function localInstruction(line: string): Instruction | undefined {
  const [, word, topic] = /^\s*(help|\?|quit|exit)(?:\s+(\S+))?\s*$/i.exec(line) ?? [];
  if (word === undefined) return undefined;
  return /quit|exit/i.test(word) ? { kind: 'quit' } : { kind: 'help', topic: topic ?? '' };
}

/** Joins lines into commands: one goes on after a backslash, and while a bracket or a string is open. */
export class LineJoiner {
  private lines: string[] = [];
  private size = 0;
  private scan = new CommandScan();

  /** The lines of the command that is not complete yet. */
  get pending(): readonly string[] {
    return this.lines;
  }

  /** A syntax error is thrown, with lines counted from the command's first. */
  add(line: string): Instruction | undefined {
    const local = this.lines.length === 0 ? localInstruction(line) : undefined;
    if (local !== undefined) return local;
    this.lines.push(line);
    this.size += line.length + 1;
    if (this.size > MAX_MESSAGE_BYTES) {
      this.clear();
      throw new CommandTooLong('command too long', `a command holds at most ${MAX_MESSAGE_BYTES} bytes`);
    }
    return this.scan.mayEndWith(line) || this.size <= ALWAYS_PARSED ? this.parse(false) : undefined;
  }

  /** At the end of the input, where a command that is still open is an error. */
  finish(): Instruction | undefined {
    return this.parse(true);
  }

  clear(): void {
    this.lines = [];
    this.size = 0;
    this.scan = new CommandScan();
  }

  private parse(isLast: boolean): Instruction | undefined {
    try {
      const parsed = parseCommand(this.lines.join('\n'));
      if (parsed.kind === 'incomplete' && isLast) throw parsed.error;
      if (parsed.kind !== 'incomplete') this.clear();
      return parsed.kind === 'command' ? parsed : undefined;
    } catch (error) {
      if (error instanceof InvalidInput) this.clear();
      throw error;
    }
  }
}
