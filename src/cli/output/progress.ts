import type { SingleBar } from 'cli-progress';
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
  let stage: { label: string; total?: number; done: number } = { label: '', done: 0 };
  const describe = (): string => {
    const { label, total, done } = stage;
    if (!total) return done > 0 ? `${label} ${megabytes(done)}` : `${label}...`;
    const share = Math.min(1, done / total);
    const figures = `${Math.floor(100 * share)}% of ${megabytes(total)}`;
    const width = Math.min(BAR_WIDTH, (process.stderr.columns || 80) - TEXT_WIDTH);
    if (width <= 0) return `${label} ${figures}`;
    const filled = Math.round(share * width);
    const drawn = colours.cyan('\u2588'.repeat(filled)) + '\u2591'.repeat(width - filled);
    return `${label} ${drawn} ${figures}`;
  };
  // With `linewrap` the library leaves the terminal's modes alone, so an interrupt has nothing to restore.
  const bar: SingleBar = new library.SingleBar({ format: describe, clearOnComplete: true, linewrap: true, fps: 15 });
  return {
    stage(label, total) {
      stage = { label, total, done: 0 };
      if (bar.isActive) bar.render();
      else bar.start(1, 0);
    },
    advance(bytes) {
      stage.done += bytes;
      bar.update(0);
    },
    end: () => bar.stop(),
  };
}
