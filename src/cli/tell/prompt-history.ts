import { appendFileSync, existsSync } from 'node:fs';
import { messageOf } from '../../engine/base/errors.js';
import { writeFileAtomically } from '../../engine/base/system/atomic-file.js';
import { readTextFile } from '../../engine/text/file.js';
import { printWarning } from '../failure.js';

export const HISTORY_LINES = 1000;

/** The lines typed at the prompt, kept between sessions when `NOM_TELL_HISTFILE` names a file. */
export class PromptHistory {
  private file = process.env.NOM_TELL_HISTFILE || undefined;

  /** Newest first. A file that has grown to twice what is recalled is cut back. */
  async load(): Promise<string[]> {
    if (this.file === undefined || !existsSync(this.file)) return [];
    try {
      const lines = readTextFile(this.file)
        .split('\n')
        .filter((line) => line !== '');
      const recent = lines.slice(-HISTORY_LINES);
      if (lines.length > 2 * HISTORY_LINES)
        await writeFileAtomically(this.file, async (write) => write(`${recent.join('\n')}\n`));
      return recent.reverse();
    } catch (error) {
      this.giveUp(error);
      return [];
    }
  }

  /** Appends at once, so that sessions side by side, or one that is killed, lose nothing. Lines may hold secrets. */
  add(line: string): void {
    try {
      if (this.file !== undefined) appendFileSync(this.file, `${line}\n`, { mode: 0o600 });
    } catch (error) {
      this.giveUp(error);
    }
  }

  private giveUp(error: unknown): void {
    printWarning(`history is not kept: ${messageOf(error)}`);
    this.file = undefined;
  }
}
