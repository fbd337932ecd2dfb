import { createHash } from 'node:crypto';
import { messageOf } from '../../engine/base/errors.js';
import type { Role } from '../../engine/base/roles.js';
import { readSmallFile } from '../../engine/base/small-file.js';
import { decodeText } from '../../engine/text/file.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { HttpTokenConfig } from './objects.js';

/** Long enough that it cannot be guessed, and made of characters that a header can carry. */
const USABLE_TOKEN = /^[!-~]{16,}$/;

export interface TokenHolder {
  readonly name: string;
  readonly role: Role;
}

export function hashOfToken(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}

async function readHash({ sha256, 'token-file': path }: HttpTokenConfig): Promise<string> {
  if (path === undefined) return String(sha256);
  const token = decodeText(await readSmallFile(path), path).trim();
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
