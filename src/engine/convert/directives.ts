// What the readers of Unbound and dnsmasq share: directives, their rows in the report, and checks of their words.
import { InvalidInput, type Place, Refusal } from '../base/errors.js';
import { formatNetwork, tryParseAddress, tryParseNetwork } from '../dns/address.js';
import { formatName, lowerName, parseName } from '../dns/name.js';
import { excerpt } from '../text/suggest.js';
import { FIELD_RANGES } from './common-rules.js';
import type { ConversionLog, ConversionOutcome, ConversionRow } from './report.js';

/** After so many rows, directives that come by the thousand share theirs. */
const MAX_SEPARATE_ROWS = 1000;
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

/** Gives each directive one row. The first outcome counts. */
export class DirectiveRows {
  private readonly settled = new Set<Directive>();
  private separate = 0;
  private readonly shared = new Map<
    string,
    { readonly file?: string; readonly field: string; readonly row: ConversionRow }
  >();

  constructor(readonly report: ConversionLog) {}

  settle(directive: Directive | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive === undefined || this.settled.has(directive)) return;
    this.settled.add(directive);
    this.report.addAt(directive.place, directive.object, directive.field, outcome, note);
  }

  /** For a directive whose row another step has written. */
  skip(directive: Directive): void {
    this.settled.add(directive);
  }

  /** For a directive that is not kept in memory. */
  count({ place, object, field }: Directive, outcome: ConversionOutcome, note: string): void {
    const last = this.shared.get(note);
    if (last?.field === field && last.file === place.file) last.row.count = (last.row.count ?? 0) + 1;
    else if (this.separate++ < MAX_SEPARATE_ROWS) this.report.addAt(place, object, field, outcome, note);
    else {
      const { file, line } = place;
      this.shared.set(note, { file, field, row: this.report.tally({ file, line, object, field, outcome, note }) });
    }
  }

  /** Ends the conversion, since leaving the directive out would be unsafe. */
  fail(directive: Directive, why: string): void {
    this.settle(directive, 'not-converted', why);
    this.report.fail(directive.place, `${directive.field}: ${why}`);
  }
}

const MIB = 1024 * 1024;
const RANGES: Readonly<Record<string, readonly [number, number]>> = FIELD_RANGES;

/** The value within the field's range, and the row's outcome and note. */
export function withinRange(field: string, value: number): [string, ConversionOutcome, string] {
  const [least, most] = RANGES[field] ?? [0, Number.POSITIVE_INFINITY];
  const kept = Math.min(most, Math.max(least, value));
  const text = field === 'max-cache-size' ? `${Math.ceil(kept / MIB)}M` : String(kept);
  if (kept === value) return [text, 'carried', field];
  return [text, 'rewritten', `${field} is ${text}, the ${kept === least ? 'least' : 'most'} that it can be`];
}

const numbered = (from: number, to: number, suffix: string): string[] =>
  Array.from({ length: to - from + 1 }, (_, index) => `${from + index}.${suffix}`);

/** The reverse zones of private and reserved networks (RFC 6303), other than loopback. */
export const RESERVED_REVERSE_ZONES: readonly string[] = [
  ...['10', ...numbered(16, 31, '172'), '168.192', '254.169', '2.0.192', '100.51.198', '113.0.203'].map(
    (labels) => `${labels}.in-addr.arpa`,
  ),
  ...['d.f', '8.e.f', '9.e.f', 'a.e.f', 'b.e.f', '8.b.d.0.1.0.0.2'].map((labels) => `${labels}.ip6.arpa`),
];
export const SHARED_REVERSE_ZONES: readonly string[] = numbered(64, 127, '100.in-addr.arpa');
