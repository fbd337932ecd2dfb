import { createInterface } from 'node:readline/promises';

/** Asks on standard error, and reads one line. Gives nothing after Ctrl-C or Ctrl-D. */
export async function askOnTerminal(question: string): Promise<string | undefined> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<undefined>((resolve) => terminal.once('close', () => resolve(undefined)));
  const answer = await Promise.race([terminal.question(question).catch(() => undefined), closed]);
  terminal.close();
  return answer?.trim();
}

export async function asksAndAgrees(question: string): Promise<boolean> {
  return /^y(?:es)?$/i.test((await askOnTerminal(`${question} [y/N] `)) ?? '');
}
