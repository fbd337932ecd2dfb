import { statSync } from 'node:fs';
import { Refusal } from '../../engine/base/errors.js';
import { isDatabaseFile } from '../../engine/tools/file-kind.js';

/** Catches `-o` typed in place of `-c`, which would overwrite a database with text. */
export function refuseToOverwriteDatabase(path: string): void {
  if (isDatabaseFile(path)) throw new Refusal(`cannot write ${path}`, 'it is a database, which would be lost');
}

export function refuseToOverwriteInput(path: string, input: string): void {
  const [written, read] = [path, input].map((name) => statSync(name, { throwIfNoEntry: false }));
  if (!written?.isFile() || written.dev !== read?.dev || written.ino !== read.ino) return;
  throw new Refusal(`cannot write ${path}`, 'it is the input, which would be lost');
}
