import { closeSync, existsSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { messageOf, Refusal } from '../../base/errors.js';
import { isTable } from '../../base/value.js';
import type { Step } from '../../client/client.js';
import { announceBlockingRead } from '../../text/file.js';

const FORMAT = 'cacheserve plan 1';
const START = `{"format": "${FORMAT}"`;

/** What `apply --plan` needs. The steps hold any secret that the files do. */
export interface SavedPlan {
  /** Absent if the database did not exist yet. */
  readonly database?: string;
  readonly steps: readonly Step[];
}

/** One step a line, so that a person or `diff` can read it. */
export function* formatSavedPlan({ database, steps }: SavedPlan): Generator<string> {
  yield `${START}, "database": ${JSON.stringify(database ?? null)}, "steps": [`;
  for (const [index, step] of steps.entries()) yield `${index === 0 ? '' : ','}\n${JSON.stringify(step)}`;
  yield '\n]}\n';
}

/** A slip of the shell must not replace a configuration file or a database with a plan. */
export function refuseToOverwrite(path: string): void {
  if (!existsSync(path) || !statSync(path).isFile() || statSync(path).size === 0) return;
  const start = Buffer.alloc(START.length);
  const file = openSync(path, 'r');
  readSync(file, start);
  closeSync(file);
  if (start.toString() !== START) throw new Refusal(`cannot write ${path}`, 'it exists, and is not a saved plan');
}

export function readSavedPlan(path: string): SavedPlan {
  let text: string;
  try {
    announceBlockingRead(path);
    text = readFileSync(path, 'utf8');
  } catch (error) {
    throw new Refusal('cannot read file', messageOf(error));
  }
  const refusal = new Refusal('not a plan', `${path} was not written by plan -o, or is cut short`);
  try {
    const { format, database, steps } = JSON.parse(text);
    if (format !== FORMAT || !Array.isArray(steps) || !steps.every(isTable)) throw refusal;
    return { database: typeof database === 'string' ? database : undefined, steps: steps as Step[] };
  } catch {
    throw refusal;
  }
}
