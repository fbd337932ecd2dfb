import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Refusal } from '../../engine/base/errors.js';

/** The terminal sends these to the editor and to us alike. They are the editor's to act on. */
const KEYBOARD_SIGNALS = ['SIGINT', 'SIGQUIT'] as const;
const COMMAND_NOT_FOUND = 127;

function ignore(): void {}

/** Runs the user's editor on a file. The shell reads the editor's setting, so it may have arguments. */
export async function runEditor(path: string): Promise<void> {
  const editor = process.env.VISUAL?.trim() || process.env.EDITOR?.trim() || 'vi';
  for (const signal of KEYBOARD_SIGNALS) process.on(signal, ignore);
  try {
    // The trap keeps the shell alive when the editor takes Ctrl-C for a command of its own.
    const child = spawn('/bin/sh', ['-c', `trap : INT QUIT; ${editor} "$@"`, 'sh', path], { stdio: 'inherit' });
    const [status, signal] = await once(child, 'exit');
    if (status === COMMAND_NOT_FOUND)
      throw new Refusal('editor failed', `cannot run '${editor}'; set VISUAL or EDITOR`);
    if (status !== 0) throw new Refusal('editor failed', `'${editor}' ended with ${signal ?? `status ${status}`}`);
  } finally {
    for (const signal of KEYBOARD_SIGNALS) process.off(signal, ignore);
  }
}
