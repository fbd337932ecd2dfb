// A directive that is a name and some words, and checks of those words.
import { InvalidInput, type Place, Refusal } from '../base/errors.js';
import { formatNetwork, tryParseAddress, tryParseNetwork } from '../dns/address.js';
import { formatName, lowerName, parseName } from '../dns/name.js';
import { excerpt } from '../text/suggest.js';

const PLAIN_NAME = /^(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$/;
const MAX_NAME_TEXT = 253;

export interface Directive {
  readonly place: Place;
  /** The clause that it stands in. */
  readonly object: string;
  readonly field: string;
  readonly words: readonly string[];
}

export function wordsIn(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}

export function refuseAt(place: Place, message: string): never {
  throw new InvalidInput('cannot read the configuration', [{ place, message }]);
}

/** Gives a refusal that has no place that of the directive. */
export function atDirective<T>({ place, field }: Directive, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof InvalidInput) throw error;
    return refuseAt(place, `${field}: ${error.detail ?? error.reason}`);
  }
}

export function refuseWord(word: string | undefined, expected: string): never {
  throw new Refusal(`expected ${expected}, found ${word ? excerpt(word) : 'nothing'}`);
}

export function wholeNumber(word: string | undefined, maximum = 0x7fffffff): number {
  return word !== undefined && /^\d+$/.test(word) && Number(word) <= maximum
    ? Number(word)
    : refuseWord(word, `a number up to ${maximum}`);
}

/** In lower case, without the final dot. */
export function domainOf(word: string): string {
  const bare = word.endsWith('.') ? word.slice(0, -1) : word;
  return bare.length <= MAX_NAME_TEXT && PLAIN_NAME.test(bare) ? bare : formatName(lowerName(parseName(word)));
}

/** A canonical name and the domains above it, up to the root. */
export function* domainsFrom(name: string): Generator<string> {
  for (let rest = name; rest !== '.'; rest = parentDomain(rest)) yield rest;
  yield '.';
}

export function parentDomain(name: string): string {
  const dot = name.includes('\\') ? (/^(?:\\.|[^.\\])*\./.exec(name)?.[0].length ?? 0) - 1 : name.indexOf('.');
  return dot < 0 ? '.' : name.slice(dot + 1);
}

/** Undefined for IPv4 in its IPv6 form, which these programs keep apart from IPv4 and we do not. */
export function strictNetwork(word: string): string | undefined {
  const network = tryParseAddress(word.split('/')[0]) && tryParseNetwork(word);
  const text = network === undefined ? refuseWord(word, 'an address or a network') : formatNetwork(network);
  return word.includes(':') && !text.includes(':') ? undefined : text;
}
