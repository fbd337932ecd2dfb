import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../engine/base/errors.js';
import type { Role } from '../../engine/base/roles.js';
import { readSmallFile } from '../../engine/base/system/small-file.js';
import { decodeText } from '../../engine/text/file.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { HttpTokenConfig } from './objects.js';

/** Long enough that it cannot be guessed, and made of characters that a header can carry. */
const USABLE_TOKEN = /^[!-~]{16,}$/;

/** Changes wait for the files, so one on a file system that hangs counts as bad after this time. */
const READ_MILLISECONDS = 5000;

export interface TokenHolder {
  readonly name: string;
  readonly role: Role;
}

export function hashOfToken(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}

const reading = new Map<string, Promise<Buffer>>();

/** A read that hangs is not started again, as each would hold one of Node's few threads for files. */
function readOnce(path: string): Promise<Buffer> {
  const read = reading.get(path) ?? readSmallFile(path).finally(() => reading.delete(path));
  reading.set(path, read);
  return read;
}

async function readHash({ sha256, 'token-file': path }: HttpTokenConfig): Promise<string> {
  if (path === undefined) return String(sha256);
  const late = sleep(READ_MILLISECONDS, undefined, { ref: false }).then(() => {
    throw new Error(`${path} was not read within ${READ_MILLISECONDS / 1000} s`);
  });
  const token = decodeText(await Promise.race([readOnce(path), late]), path).trim();
  if (USABLE_TOKEN.test(token)) return hashOfToken(token);
  throw new Error(`${path} must hold one word of at least 16 ASCII characters`);
}

/** The tokens that are accepted. They are looked up by hash, so the time of a lookup says nothing about any token. */
export class Tokens {
  private byHash = new Map<string, TokenHolder>();

  constructor(private readonly report: (name: string, errors: string[]) => void) {}

  find(token: string): TokenHolder | undefined {
    return this.byHash.get(hashOfToken(token));
  }

  /** Reads the files again. A token whose file is bad is not accepted, and neither is one that has two names. */
  async load(configs: readonly HttpTokenConfig[]): Promise<void> {
    const hashes = await Promise.allSettled(configs.map(readHash));
    const holders = new Map<string, TokenHolder[]>();
    for (const [index, hash] of hashes.entries()) {
      if (hash.status === 'fulfilled') holders.set(hash.value, [...(holders.get(hash.value) ?? []), configs[index]]);
      else this.report(configs[index].name, [`it is not accepted: ${messageOf(hash.reason)}`]);
    }
    this.byHash = new Map();
    for (const [hash, all] of holders) {
      if (all.length === 1) this.byHash.set(hash, all[0]);
      const names = all.map(({ name }) => excerpt(name)).join(' and ');
      const errors = all.length === 1 ? [] : [`it is not accepted: ${names} have the same token`];
      for (const { name } of all) this.report(name, errors);
    }
  }
}
