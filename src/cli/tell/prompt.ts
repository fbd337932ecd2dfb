import { clearScreenDown, createInterface, type Interface, moveCursor } from 'node:readline';
import type { Target } from '../../engine/control/target.js';
import { Catalog } from '../completion/catalog.js';
import { completeRequest, isWholeWord } from '../completion/request.js';
import { reportFailure } from '../failure.js';
import { writeOutput } from '../output/output.js';
import { explainRefusal, type TellStyle, tell } from './output.js';
import { formatHelp } from './prompt-help.js';
import { HISTORY_LINES, PromptHistory } from './prompt-history.js';
import { type Instruction, LineJoiner, LOCAL_WORDS } from './prompt-lines.js';

/** The interactive session of `tell`. */
export class Prompt {
  private readonly joiner = new LineJoiner();
  private readonly history = new PromptHistory();
  private readonly catalog: Catalog;
  private terminal: Interface | undefined;
  /** Present while a command runs. */
  private running: AbortController | undefined;

  constructor(
    private readonly label: string,
    private readonly target: Target,
    private readonly style: TellStyle,
  ) {
    this.catalog = new Catalog(target);
  }

  /** Prints an event or a notice above the line being typed. */
  interject(text: string): void {
    const waiting = this.running === undefined ? this.terminal : undefined;
    const { rows, cols } = waiting?.getCursorPos() ?? { rows: 0, cols: 0 };
    if (waiting !== undefined) {
      moveCursor(process.stderr, -cols, -rows);
      clearScreenDown(process.stderr);
    }
    writeOutput(text);
    // Redrawing starts by moving up over the rows that the line took.
    process.stderr.write('\n'.repeat(rows));
    waiting?.prompt(true);
  }

  async run(): Promise<void> {
    const terminal = createInterface({
      input: process.stdin,
      output: process.stderr,
      history: await this.history.load(),
      historySize: HISTORY_LINES,
      completer: (line: string, done: (error: null, result: [string[], string]) => void): void =>
        void this.complete(line).then((result) => done(null, result)),
    });
    this.terminal = terminal;
    terminal.on('SIGINT', () => this.interrupt(terminal));
    terminal.on('close', () => {
      this.terminal = undefined;
    });
    this.showPrompt();
    for await (const line of terminal) {
      if (line.trim() !== '') this.history.add(line);
      if ((await this.accept(line)) === 'quit') return terminal.close();
      this.showPrompt();
    }
    process.stderr.write('\n');
  }

  private showPrompt(): void {
    this.terminal?.setPrompt(`${this.joiner.pending.length === 0 ? this.label : '...'.padStart(this.label.length)}> `);
    this.terminal?.prompt(true);
  }

  private async accept(line: string): Promise<Instruction['kind'] | undefined> {
    this.running = new AbortController();
    try {
      const instruction = this.joiner.add(line);
      if (instruction?.kind === 'help') writeOutput(await formatHelp(this.catalog, instruction.topic));
      if (instruction?.kind === 'command') {
        const refusal = await tell(this.target, instruction.request, this.style, this.running.signal);
        if (refusal !== undefined) explainRefusal(refusal, this.style);
      }
      return instruction?.kind;
    } catch (error) {
      reportFailure(error, false);
      return undefined;
    } finally {
      this.running = undefined;
    }
  }

  /** Ctrl-C drops the line being typed, or the rest of a sequence. A second one leaves a command that hangs. */
  private interrupt(terminal: Interface): void {
    if (this.running?.signal.aborted) {
      terminal.close();
      process.kill(process.pid, 'SIGINT');
    } else if (this.running !== undefined) {
      this.running.abort();
      process.stderr.write('^C (again to leave without the reply)\n');
    } else {
      this.interject(`${terminal.getPrompt()}${terminal.line}^C\n`);
      terminal.write(null, { ctrl: true, name: 'e' });
      terminal.write(null, { ctrl: true, name: 'u' });
      this.joiner.clear();
      this.showPrompt();
    }
  }

  private async complete(line: string): Promise<[string[], string]> {
    try {
      const text = [...this.joiner.pending, line].join('\n');
      const { word, candidates } = await completeRequest(this.catalog, text, LOCAL_WORDS);
      const finishes = candidates.length === 1 && isWholeWord(candidates[0]);
      return [finishes ? [`${candidates[0]} `] : [...candidates], word];
    } catch {
      // The server is away or cannot describe itself. The next command will say so.
      return [[], ''];
    }
  }
}
