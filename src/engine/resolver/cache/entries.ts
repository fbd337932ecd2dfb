import type { Answer } from '../../cache/entry.js';
import { ENTRY, encodeEntry, Kind, Security } from '../../cache/entry.js';
import { ExtendedError } from '../../dns/constants.js';
import { ROOT } from '../../dns/name.js';

export function failureEntry(extendedError: number, cause: string, ttl = 0, now = 0, scope = 0): Buffer {
  return encodeEntry(ROOT, {
    kind: Kind.failure,
    answer: [],
    authority: [],
    ttl,
    expires: now + ttl,
    extendedError,
    scope,
    cause,
  });
}

export function isGood(entry: Uint8Array): boolean {
  return entry[ENTRY.kind] !== Kind.failure && entry[ENTRY.security] !== Security.bogus;
}

export function isStale({ extendedError }: Answer): boolean {
  return extendedError === ExtendedError.staleAnswer || extendedError === ExtendedError.staleNxdomainAnswer;
}
