import { StatementJoiner, type ZoneStatement } from '../../../dns/zone-syntax.js';
import { excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';

/** Names are in lower case without a final dot, so the root is the empty string. */
export interface ZoneRecord {
  readonly owner: string;
  /** The owner was written with a final dot. */
  readonly isAbsolute: boolean;
  readonly ttl: number;
  /** In lower case. Empty if the line has none. */
  readonly type: string;
  /** As written, with quotes. */
  readonly data: readonly string[];
  /** For messages. */
  readonly text: string;
  /** The record is one line that begins with its owner. */
  readonly isSimple: boolean;
}

const TTL = /^\d[\dwdhms]*$/i;
const CLASS = /^(?:in|any)$/i;
const SECONDS: Readonly<Record<string, number>> = { w: 604_800, d: 86_400, h: 3600, m: 60 };
/** Longer text is no name, even with every octet escaped. */
const MAX_NAME_TEXT = 1100;
const MAX_TTL = 0x7fffffff;
/** Characters. Without a limit, the rest of the file would gather in a record whose bracket is never closed. */
const MAX_RECORD_LENGTH = 1024 * 1024;

function parseTtl(text: string): number {
  let ttl = 0;
  for (const [, count, unit] of text.toLowerCase().matchAll(/(\d+)(\D?)/g)) ttl += Number(count) * (SECONDS[unit] ?? 1);
  return Math.min(ttl, MAX_TTL);
}

/** Reads the records of a policy zone line by line. Unlike `readZoneFile`, it leaves their data as text. */
export class ZoneFile {
  origin: string;
  /** The zone's own name. Empty while neither the file nor an option has given it. */
  apex: string;
  /** Changes whenever the same text after an owner could mean something else than before. */
  version = 0;
  /** Gives the owner for the next line that has none. */
  lastOwner: () => string = () => this.apex;
  private hasOrigin: boolean;
  private hasSoa = false;
  private defaultTtl = 0;
  private hasTtlDirective = false;
  private readonly joiner = new StatementJoiner();
  private length = 0;

  constructor(
    private readonly entries: Entries,
    givenOrigin: string | undefined,
  ) {
    this.origin = this.apex = givenOrigin ?? '';
    this.hasOrigin = givenOrigin !== undefined;
  }

  get isInsideRecord(): boolean {
    return this.joiner.openSince !== undefined;
  }

  /** The record that this line completes, if any. */
  push(line: string): ZoneRecord | undefined {
    const since = this.joiner.openSince;
    if (since === undefined && line.startsWith('#')) return undefined;
    this.length = (since === undefined ? 0 : this.length) + line.length;
    if (this.length > MAX_RECORD_LENGTH) this.entries.abandon("a '(' is not closed within 1 MiB", since);
    const statement = this.joiner.push(line, this.entries.line);
    if (statement === undefined) return undefined;
    if (statement.fault !== undefined) this.entries.reject(statement.fault);
    else if (statement.words[0].startsWith('$')) this.readDirective(statement.words);
    else return this.recordOf(statement);
    return undefined;
  }

  finish(): void {
    if (this.isInsideRecord) this.entries.abandon("a '(' is never closed", this.joiner.openSince);
  }

  absolute(name: string): string {
    if (name === '@') return this.origin;
    if (name.endsWith('.')) return name.slice(0, -1).toLowerCase();
    return this.origin === '' ? name.toLowerCase() : `${name.toLowerCase()}.${this.origin}`;
  }

  private readDirective([directive, argument]: readonly string[]): void {
    this.version++;
    const name = directive.toUpperCase();
    if (name === '$ORIGIN' && argument !== undefined) {
      this.origin = this.absolute(argument);
      if (this.origin.length > MAX_NAME_TEXT) this.entries.abandon('the origin is too long for a domain name');
      this.hasOrigin = true;
      // A relative origin lies inside the zone, and says nothing of the zone's name.
      if (argument.endsWith('.') || !this.hasSoa) this.apex ||= this.origin;
    } else if (name === '$TTL') {
      this.defaultTtl = parseTtl(argument ?? '');
      this.hasTtlDirective = true;
    } else {
      this.entries.reject(`${excerpt(name)} is not supported here`);
    }
  }

  private recordOf({ words, isIndented, line }: ZoneStatement): ZoneRecord {
    // An indented line continues the last owner, unless the whole file was indented when it was pasted.
    const hasOwner = !isIndented || /[.@]/.test(words[0]);
    const owner = hasOwner ? this.absolute(words[0].slice(-MAX_NAME_TEXT)) : this.lastOwner();
    this.lastOwner = () => owner;
    let at = hasOwner ? 1 : 0;
    let ttl = this.defaultTtl;
    for (; TTL.test(words[at] ?? '') || CLASS.test(words[at] ?? ''); at++)
      if (TTL.test(words[at])) ttl = parseTtl(words[at]);
    const type = words[at]?.toLowerCase() ?? '';
    const isAbsolute = hasOwner && words[0].endsWith('.');
    if (type === 'soa') {
      this.version++;
      this.apex = owner;
      this.hasSoa = true;
      // Without $ORIGIN, a name server takes the origin from its configuration, where it is the zone's name.
      if (!this.hasOrigin && isAbsolute) this.origin = owner;
      // Without $TTL, the SOA's TTL or else its last field is the default.
      if (!this.hasTtlDirective) this.defaultTtl = ttl || parseTtl(words[at + 7] ?? '');
    }
    const isSimple = !isIndented && line === this.entries.line;
    return { owner, isAbsolute, ttl, type, data: words.slice(at + 1), text: words.join(' '), isSimple };
  }
}
