import { randomBytes } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { FetchLimits } from '../../engine/fetch/limits.js';
import type { FeedConfig } from './objects.js';
import type { SourceVersion } from './state.js';

/** An update that has arrived whole, and waits in a file. */
export interface Fetched {
  /** `zone` and `changes` are the messages of an AXFR and an IXFR, each with its length before it. */
  readonly kind: 'file' | 'zone' | 'changes';
  readonly path: string;
  readonly bytes: number;
  /** Names the source in messages and history. It holds no secret. */
  readonly label: string;
  readonly version: SourceVersion;
}

export interface FetchContext {
  readonly config: FeedConfig;
  /** What the list has now, if an update may build on that. */
  readonly known?: SourceVersion;
  /** Where to put what arrives. The caller removes the file. */
  readonly spool: string;
  readonly signal?: AbortSignal;
}

export function limitsOf({ config, signal }: FetchContext): FetchLimits {
  return { timeoutSeconds: config.timeout, maxBytes: config['max-size'], signal };
}

/** Beside the database: /tmp is often memory, and a confined daemon may not have one. */
export function newSpoolPath(database: string): string {
  return `${database}.feed-${randomBytes(8).toString('hex')}`;
}

/** Removes the files that a killed process left. */
export async function removeSpools(database: string): Promise<void> {
  const folder = dirname(database);
  for (const name of await readdir(folder).catch(() => [])) {
    if (name.replace(/\.feed-[\da-f]{16}$/, '/') === `${basename(database)}/`)
      await rm(join(folder, name), { force: true });
  }
}
