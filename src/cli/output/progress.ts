import type { Options, SingleBar } from 'cli-progress';
import { coloursFor } from './colour.js';

export interface Progress {
  /** Begins the next part of the work. Without a total in bytes, only the bytes so far are shown. */
  stage(label: string, total?: number): void;
  advance(bytes: number): void;
  /** Takes the bar off the screen. */
  end(): void;
}

const UNSEEN: Progress = { stage() {}, advance() {}, end() {} };
const BAR_WIDTH = 30;
/** The label, the figures, and the colour codes, which the library counts when it cuts a line to fit. */
const TEXT_WIDTH = 40;

function megabytes(bytes: number): string {
  return `${(bytes / 1e6).toFixed(1)} MB`;
}

/** A progress bar on standard error, if that is a terminal. */
export async function startProgress(): Promise<Progress> {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return UNSEEN;
  const { default: library } = await import('cli-progress');
  const colours = coloursFor(process.stderr);
  const width = Math.min(BAR_WIDTH, (process.stderr.columns || 80) - TEXT_WIDTH);
  const drawn = width > 0 ? ` ${colours.cyan('{bar}')}` : '';
  let bar: SingleBar | undefined;
  return {
    stage(label, total) {
      bar?.stop();
      const options: Options = {
        format: total ? `{label}${drawn} {percentage}% of {total}` : '{label}{value}',
        formatValue(value, _options, part) {
          if (part === 'percentage') return String(value);
          if (part === 'total') return megabytes(value);
          return value > 0 ? ` ${megabytes(value)}` : '...';
        },
        barsize: Math.max(width, 1),
        clearOnComplete: true,
        // With `linewrap` the library leaves the terminal's modes alone, so an interrupt has nothing to restore.
        linewrap: true,
        fps: 15,
      };
      bar = new library.SingleBar(options, library.Presets.shades_classic);
      bar.start(total || Number.MAX_SAFE_INTEGER, 0, { label });
    },
    advance: (bytes) => bar?.increment(bytes),
    end: () => bar?.stop(),
  };
}
