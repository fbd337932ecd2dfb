import { writeOutput } from '../output/output.js';

/** The alternate screen, with no cursor and no wrapping of long lines; and back. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const CLEAR_LINE = '\x1b[2K';
const QUIT_KEYS = /[qQ\x03\x04]/;

/** Takes over the terminal, and gives it back however the process ends. */
export class Screen {
  private draw: () => string[] = () => [];

  constructor(
    private readonly footer: string,
    onKey: (key: string) => void,
  ) {
    writeOutput(ENTER);
    process.on('exit', this.close);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
    process.stdout.on('resize', () => this.show(this.draw));
    if (!process.stdin.isTTY) return;
    process.stdin.setRawMode(true).setEncoding('utf8');
    process.stdin.on('data', (keys: string) => (QUIT_KEYS.test(keys) ? process.exit() : onKey(keys)));
  }

  /** `draw` is called again whenever the terminal changes its size. */
  show(draw: () => string[]): void {
    this.draw = draw;
    const lines = draw();
    const body = Array.from({ length: (process.stdout.rows || 24) - 1 }, (_, row) => lines[row] ?? '');
    writeOutput(HOME + [...body, this.footer].map((line) => CLEAR_LINE + line).join('\r\n'));
  }

  readonly close = (): void => {
    process.off('exit', this.close);
    if (process.stdin.isTTY) process.stdin.setRawMode(false).pause();
    writeOutput(LEAVE);
  };
}
