import { messageOf } from '../engine/base/errors.js';
import { cookieSecrets } from '../engine/schema/objects/server.js';
import { checkValue } from '../engine/schema/type.js';
import { readSecret } from '../engine/text/secret-file.js';
import type { Threads } from './threads/threads.js';

/** Gives the threads the secrets of `cookie-secrets-file`. Returns what is wrong; the secrets in use then stay. */
export function loadCookieSecrets(path: string | undefined, threads: Threads): string[] {
  try {
    const words = readSecret(undefined, path)?.trim().split(/\s+/);
    const checked = words && checkValue(cookieSecrets, words).value;
    if (words && !checked) throw new Error(`${path} must hold 1 to 4 secrets of 32 hex digits`);
    threads.setCookieSecrets(checked ? cookieSecrets.decode(checked) : undefined);
    return [];
  } catch (error) {
    return [`cookie-secrets-file: ${messageOf(error)}`];
  }
}
