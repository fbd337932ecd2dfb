import { ExtendedError } from '../dns/constants.js';

export interface Secure {
  readonly status: 'secure';
}

/** Provably outside any chain of trust that we can follow. */
export interface Insecure {
  readonly status: 'insecure';
  /** An RFC 8914 code, when the cause is a limit of ours. */
  readonly extendedError?: number;
}

export interface Bogus {
  readonly status: 'bogus';
  readonly extendedError: number;
  readonly reason: string;
}

export type Verdict = Secure | Insecure | Bogus;

export const SECURE: Secure = { status: 'secure' };
export const INSECURE: Insecure = { status: 'insecure' };

export function bogus(reason: string, extendedError: number = ExtendedError.dnssecBogus): Bogus {
  return { status: 'bogus', extendedError, reason };
}

/** Limits costly operations. Each method returns false when the budget is used up. */
export interface CryptoBudget {
  spendOnSignature(): boolean;
  spendOnHash(iterations: number): boolean;
}

export const OUT_OF_BUDGET = bogus('validation takes more work than one query may', ExtendedError.dnssecIndeterminate);
