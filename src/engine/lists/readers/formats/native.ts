import { excerpt } from '../../../text/suggest.js';
import type { Entries, Intent } from '../entries.js';
import { COSMETIC_RULE, hasBytesAt, type LineReader } from '../line-reader.js';
import { readQuotedToken } from '../token.js';

const WILDCARD = Buffer.from('*.');
const SPACED_RANGE = /^([\da-f.:]+)\s+-\s+(?=[\da-f]*[.:])/i;
const ENTRY = /^(?:"((?:\\.|[^"\\])*)"|'([^']*)'|((?:\\.?|[^\s#;\\])+))([^#;]*)/;

/** An entry a line, perhaps with `-` or `X:t` after it. A wildcard stands for the name under which it matches. */
export class NativeReader implements LineReader {
  constructor(private readonly entries: Entries) {}

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    if (!hasBytesAt(bytes, start, end, WILDCARD)) return this.entries.addPlain(bytes, start, end);
    this.entries.hasWildcards = true;
    return this.entries.addPlain(bytes, start + WILDCARD.length, end);
  }

  read(written: string): void {
    const line = written.trim().replace(SPACED_RANGE, '$1-');
    const match = ENTRY.exec(line);
    if (match === null || line.startsWith('!')) return;
    if (COSMETIC_RULE.test(line)) {
      this.entries.skip('cosmetic rule');
      return;
    }
    const [, doubleQuoted, singleQuoted, bare, rest] = match;
    const intent = this.intentOf(rest, line);
    if (intent === undefined) return;
    if (bare === undefined) this.entries.addToken(readQuotedToken(doubleQuoted ?? singleQuoted), intent);
    else this.entries.add(bare, intent);
  }

  private intentOf(rest: string, line: string): Intent | undefined {
    const words: string[] = rest.toLowerCase().match(/\S+/g) ?? [];
    if (words.some((word) => word !== '-' && word !== 'x:t')) {
      this.entries.reject(`${excerpt(line)} is not one entry; only '-', 'X:t' or a comment may follow it`);
      return undefined;
    }
    if (words.length === 0) return 'add';
    return words.includes('-') ? 'remove' : 'encrypted';
  }
}
