import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { InvalidInput, MAX_PROBLEMS, messageOf, type Problem, Refusal } from '../../engine/base/errors.js';
import { writeFileAtomically } from '../../engine/base/system/atomic-file.js';
import { readTextFile } from '../../engine/text/file.js';
import { EDIT_FOLDER_PREFIX, type EditContext, writeEditContext } from '../lsp/edit-context.js';
import { runEditor } from './editor.js';

/** Starts the comment lines that are ours, and are taken out again before the text is read. */
const MARK = '#! ';
const OUR_LINES = /^#! .*\n?/gm;
const RETRY_ADVICE = 'Nothing was changed. Correct the errors below, or delete all text to cancel.';
/** A script in the editor's place may spoil the text differently each time, with nobody there to stop it. */
const MAX_UNATTENDED_ROUNDS = 10;

export type EditOutcome<Result> =
  | { readonly kind: 'applied'; readonly result: Result }
  | { readonly kind: 'cancelled'; readonly because: 'unchanged' | 'empty' };

/** Gives nothing when the text holds nothing. An `InvalidInput` sends the user back to the editor. */
export type ApplyText<Result> = (text: string) => Promise<Result | undefined>;

/** Puts the errors above the text, and returns them with the lines that they then have. */
async function annotate(path: string, text: string, problems: readonly Problem[]): Promise<Problem[]> {
  const shown = problems.slice(0, MAX_PROBLEMS);
  const shift = shown.length + 1;
  const moved = shown.map(({ message, place }) => ({
    message: message.replaceAll('\n', ' '),
    place: place && { ...place, file: path, line: place.line + shift },
  }));
  const comments = moved.map(({ message, place }) => {
    return `error${place === undefined ? '' : ` at line ${place.line}, column ${place.column ?? 1}`}: ${message}`;
  });
  const heading = [RETRY_ADVICE, ...comments].map((line) => `${MARK}${line}\n`).join('');
  await writeFileAtomically(path, (write) => write(heading + text));
  return moved;
}

function whereKept(path: string): string {
  return `Your text is kept in ${path}`;
}

/** Says where the text is if one of `signals` ends the process during `work`. */
async function tellingOnSignal<T>(signals: NodeJS.Signals[], path: string, work: () => Promise<T>): Promise<T> {
  const end = (signal: NodeJS.Signals): void => {
    process.off(signal, end);
    process.stderr.write(`${whereKept(path)}\n`);
    process.kill(process.pid, signal);
  };
  for (const signal of signals) process.on(signal, end);
  try {
    return await work();
  } finally {
    for (const signal of signals) process.off(signal, end);
  }
}

async function editUntilValid<Result>(
  path: string,
  initial: string,
  apply: ApplyText<Result>,
): Promise<EditOutcome<Result>> {
  let rejected: string | undefined;
  for (let round = 1; ; round++) {
    await runEditor(path);
    const text = readTextFile(path).replace(OUR_LINES, '');
    if (text.trimEnd() === initial.trimEnd()) return { kind: 'cancelled', because: 'unchanged' };
    try {
      const result = await tellingOnSignal(['SIGINT'], path, () => apply(text));
      return result === undefined ? { kind: 'cancelled', because: 'empty' } : { kind: 'applied', result };
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      const problems = await annotate(path, text, error.problems);
      const isHopeless = round === MAX_UNATTENDED_ROUNDS && !process.stdin.isTTY && !process.stdout.isTTY;
      if (text.trimEnd() === rejected || isHopeless) throw new InvalidInput(error.reason, problems);
      rejected = text.trimEnd();
    }
  }
}

/**
 * Lets the user edit `initial` until `apply` takes it. The file is deleted only once it has been applied or given up,
 * so typed work outlives every failure, and this process too.
 */
export async function editText<Result>(
  name: string,
  initial: string,
  apply: ApplyText<Result>,
  context?: EditContext,
): Promise<EditOutcome<Result>> {
  // This ending selects the Vim syntax, and an editor that lacks it still sees a `.conf` file.
  const path = join(mkdtempSync(join(tmpdir(), EDIT_FOLDER_PREFIX)), `${name}.cacheserve.conf`);
  if (context !== undefined) writeEditContext(dirname(path), context);
  await writeFileAtomically(path, (write) => write(initial));
  try {
    const outcome = await tellingOnSignal(['SIGTERM', 'SIGHUP'], path, () => editUntilValid(path, initial, apply));
    rmSync(dirname(path), { recursive: true, force: true });
    return outcome;
  } catch (error) {
    const failure = error instanceof Refusal ? error : new Refusal('failed', messageOf(error));
    if (existsSync(path)) failure.message += `\n${whereKept(path)}`;
    throw failure;
  }
}
