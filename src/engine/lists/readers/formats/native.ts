import { excerpt } from '../../../text/suggest.js';
import type { NameScope } from '../../rules/rule.js';
import type { Intent } from '../collectors.js';
import type { Entries } from '../entries.js';
import { COSMETIC_RULE, hasBytesAt, type LineReader } from '../line-reader.js';
import { readQuotedToken, URL_START } from '../token.js';

const WILDCARD = Buffer.from('*.');
const SPACED_RANGE = /^([\da-f.:]+)\s+-\s+(?=[\da-f]*[.:])/i;
/** The P2P format has a description before each range: `Some Net:192.0.2.0-192.0.2.255`. */
const RANGE_LABEL = /^[^#;!].*:(?=[\d.]{7,15}-[\d.]{7,15}$)/;
const ENTRY = /^(?:"((?:\\.|[^"\\])*)"|'([^']*)'|((?:\\.?|[^\s#;\\])+))([^#;]*)/;

/** An entry a line, perhaps with `-` or `X:t` after it. A wildcard stands for the name under which it matches. */
export class NativeReader implements LineReader {
  /** With `--format wildcard`, a name without `*.` stands for its domain too. */
  private readonly scope: NameScope;

  constructor(private readonly entries: Entries) {
    this.scope = entries.options.format === 'wildcard' ? 'domain' : 'exact';
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    if (!hasBytesAt(bytes, start, end, WILDCARD)) return this.entries.addPlain(bytes, start, end, this.scope);
    this.entries.hasWildcards = true;
    return this.entries.addPlain(bytes, start + WILDCARD.length, end, 'domain');
  }

  read(written: string): void {
    const line = written.trim().replace(RANGE_LABEL, '').replace(SPACED_RANGE, '$1-');
    if (URL_START.test(line)) {
      // A URL may hold `#` and `;`, even before its host.
      this.entries.add(line.split(/\s/, 1)[0]);
      return;
    }
    const match = ENTRY.exec(line);
    if (match === null || line.startsWith('!')) return;
    if (COSMETIC_RULE.test(line)) {
      this.entries.skip('cosmetic rule');
      return;
    }
    const [, doubleQuoted, singleQuoted, bare, rest] = match;
    const intent = this.intentOf(rest, line);
    if (intent === undefined) return;
    if (bare === undefined) this.entries.addToken(readQuotedToken(doubleQuoted ?? singleQuoted), intent, this.scope);
    else this.entries.add(bare, intent, this.scope);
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
