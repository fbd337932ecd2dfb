import { didYouMean } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';
import { forAdmin, type ValueType, type WordForm } from './type.js';

const UINT32_MAX = 0xffffffff;
const SIZE_UNITS: Readonly<Record<string, number>> = { '': 1, K: 2 ** 10, M: 2 ** 20, G: 2 ** 30 };
const TIME_UNITS: Readonly<Record<string, number>> = { '': 1, s: 1, m: 60, h: 3600, d: 86400, w: 604800 };

interface Scalar<T> {
  readonly expected: string;
  /** A longer form of `expected`, for error messages. */
  readonly explained?: string;
  readonly words?: readonly string[];
  readonly wordForm?: WordForm;
  /** Returns undefined, or throws a `Refusal` that says more, when the text is wrong. */
  canonical(text: string): string | undefined;
  decode(canonical: string): T;
}

/** A type whose values are single words. Blanks around them are dropped, and typographic dashes become plain ones. */
export function scalar<T>({
  expected,
  explained = expected,
  words,
  wordForm = { kind: 'text' },
  canonical,
  decode,
}: Scalar<T>): ValueType<T> {
  return {
    expected,
    words,
    wordForm,
    check(value, context) {
      if (typeof value !== 'string') return context.mismatch(explained, value);
      const text = plainPunctuation(value);
      // A blank after a backslash is part of a domain name.
      const trimmed = text.endsWith('\\ ') ? text : text.trim();
      return context.attempt(
        () => canonical(trimmed) ?? context.mismatch(explained, value, didYouMean(trimmed, words ?? [])),
      );
    },
    decode: (value) => decode(value as string),
  };
}

/** Any octets, or none. */
export const string: ValueType<string> = {
  expected: 'string',
  wordForm: { kind: 'text' },
  check: (value, context) => (typeof value === 'string' ? value : context.mismatch('a string', value)),
  decode: (value) => value as string,
};

export const nonEmptyString: ValueType<string> = {
  ...string,
  check: (value, context) => (value === '' ? context.report('must not be empty') : string.check(value, context)),
};

/** A file or folder on the server. Only an admin may set one. */
export const filePath = forAdmin(nonEmptyString, { reason: 'names a file on the server' });

/** A file whose contents are sent to another server. Only an admin may change the settings that say to which. */
export const credentialsPath = forAdmin(nonEmptyString, { reason: 'names a file of credentials', locks: true });

/** The name of another object. */
export function reference(type: string): ValueType<string> {
  const expected = `${type}-name`;
  return {
    ...string,
    expected,
    refersTo: type,
    check(value, context) {
      if (typeof value !== 'string' || value === '') {
        return context.mismatch(`the name of ${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}`, value);
      }
      context.refer(type, value);
      return value;
    },
  };
}

export const boolean = scalar({
  expected: 'boolean',
  explained: 'a boolean (true or false)',
  words: ['true', 'false'],
  wordForm: { kind: 'boolean' },
  canonical(text) {
    if (/^(?:true|t|yes|0*[1-9]\d*)$/i.test(text)) return 'true';
    return /^(?:false|f|no|0+)$/i.test(text) ? 'false' : undefined;
  },
  decode: (text) => text === 'true',
});

export function integer(minimum = 0, maximum = UINT32_MAX): ValueType<number> {
  return scalar({
    expected: maximum >= UINT32_MAX ? 'integer' : `${minimum}..${maximum}`,
    explained: `an integer from ${minimum} to ${maximum}`,
    wordForm: { kind: 'integer', minimum, maximum },
    canonical(text) {
      const value = Number(text);
      return /^[+-]?\d+$/.test(text) && value >= minimum && value <= maximum ? String(value) : undefined;
    },
    decode: Number,
  });
}

export const uint16 = integer(0, 0xffff);

/** Not negative, with an optional fraction. */
export const number = scalar({
  expected: 'number',
  explained: 'a number',
  canonical: (text) => (/^\d{1,15}(?:\.\d{1,20})?$/.test(text) ? text : undefined),
  decode: Number,
});

function scaled(text: string, units: Readonly<Record<string, number>>): number {
  let total = 0;
  for (const [, count, unit] of text.matchAll(/(\d+)(\D?)/g)) total += Number(count) * units[unit];
  return total;
}

/** Keeps the unit that the user chose, which reads better in a dump than a count of bytes or seconds. */
function withUnits(text: string, form: RegExp, units: Readonly<Record<string, number>>): string | undefined {
  return form.test(text) && Number.isSafeInteger(scaled(text, units)) ? text.replace(/^0+(?=\d)/, '') : undefined;
}

/** Decodes to bytes. */
export const size = scalar({
  expected: 'size',
  explained: 'a size: a whole number with an optional K, M or G',
  canonical: (text) => withUnits(text.toUpperCase().replace(/(?<=[KMG])B$/, ''), /^\d{1,16}[KMG]?$/, SIZE_UNITS),
  decode: (text) => scaled(text, SIZE_UNITS),
});

export const seconds = scalar({
  expected: 'duration',
  explained: 'a duration: seconds, or units of s, m, h, d and w as in 1h30m',
  canonical: (text) => withUnits(text.toLowerCase(), /^(?:\d{1,16}[smhdw]){0,4}\d{1,16}[smhdw]?$/, TIME_UNITS),
  decode: (text) => scaled(text, TIME_UNITS),
});

/** One of some keywords, in any case. */
export function oneOf<const Words extends readonly string[]>(...words: Words): ValueType<Words[number]> {
  const byLowerCase = new Map(words.map((word) => [word.toLowerCase(), word]));
  return scalar({
    expected: words.join('|'),
    explained: `one of ${words.join(', ')}`,
    words,
    wordForm: { kind: 'keyword' },
    canonical: (text) => byLowerCase.get(text.toLowerCase()),
    decode: (text) => text,
  });
}

const knownZones = new Map<string, string>();

function canonicalZone(text: string): string | undefined {
  try {
    const resolved =
      knownZones.get(text) ?? new Intl.DateTimeFormat('en', { timeZone: text }).resolvedOptions().timeZone;
    knownZones.set(text, resolved);
    // An alias stays as written: which of two names is the main one differs between versions of the zone database.
    return resolved.toLowerCase() === text.toLowerCase() ? resolved : text;
  } catch {
    return undefined;
  }
}

export const timeZone = scalar({
  expected: 'time-zone',
  explained: 'a zone of the IANA database, such as Europe/Oslo',
  canonical: canonicalZone,
  decode: (text) => text,
});
