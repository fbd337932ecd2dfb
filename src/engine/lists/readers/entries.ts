import { InvalidInput, MAX_PROBLEMS, type Problem } from '../../base/errors.js';
import { excerpt } from '../../text/suggest.js';
import { ListEditBuilder } from '../edit.js';
import { IPV4_KEY_LENGTH, keyOfNetwork, type ListType } from '../keys.js';
import { DOT, isPlainName, PLAIN_BYTES } from '../plain-name.js';
import { REMOVED } from '../records.js';
import { isDigit, readIpv4Key } from './networks.js';
import { readToken, type Token } from './token.js';

/** What a line asks for its entry. */
export type Intent = 'add' | 'remove' | 'encrypted';

/** How many there are, and the first few. */
class Findings {
  count = 0;
  readonly first: Problem[] = [];

  add(message: string, file: string, line: number): void {
    if (this.count++ < MAX_PROBLEMS) this.first.push({ message, place: { file, line } });
  }
}

/** The names, or the networks, of a load. They are only counted if the list is known to be of the other type. */
class Side {
  puts = 0;
  removals = 0;
  readonly builder: ListEditBuilder;

  constructor(
    type: ListType,
    private readonly isWanted: boolean,
  ) {
    this.builder = new ListEditBuilder(type);
  }

  get count(): number {
    return this.puts + this.removals;
  }

  add(key: Uint8Array, start: number, end: number, intent: Intent): void {
    if (intent === 'remove') this.removals++;
    else this.puts++;
    if (this.isWanted) this.builder.addKey(key, start, end, intent === 'remove' ? REMOVED : 0);
  }
}

/** What Cyrillic, Greek or Hebrew text looks like when it is read as Windows-1252, and UTF-8 that was once read so. */
const GARBLED = /[\u00c0-\u00ff]{4}|[\u00c2\u00c3][\u0080-\u00bf]/;

const scratch = Buffer.alloc(256);

/** A dot before the last label, which is not a number. */
function hasTopLevelLabel(bytes: Uint8Array, start: number, end: number): boolean {
  let isNumber = true;
  for (let at = end - 1; at > start; at--) {
    if (bytes[at] === DOT) return !isNumber;
    isNumber &&= isDigit(bytes[at]);
  }
  return false;
}

/** Where the readers of all formats put what they find. */
export class Entries {
  file = '';
  line = 0;
  hasWildcards = false;
  readonly names: Side;
  readonly networks: Side;
  readonly invalid = new Findings();
  /** Names of one label: top-level domains on a name-list, and mistakes on an address-list. */
  readonly singleLabels = new Findings();
  /** Names that seem to have been saved in a code page that cannot be told from Windows-1252. */
  readonly garbled = new Findings();
  readonly skipped = new Map<string, number>();

  constructor(readonly type: ListType | undefined) {
    this.names = new Side('name-list', type !== 'address-list');
    this.networks = new Side('address-list', type !== 'name-list');
  }

  /** Takes a lower-case name or an IPv4 network straight from the file's bytes. False if they are anything else. */
  addPlain(bytes: Uint8Array, start: number, end: number): boolean {
    if (isDigit(bytes[end - 1]) && readIpv4Key(bytes, start, end, scratch)) {
      this.networks.add(scratch, 0, IPV4_KEY_LENGTH, 'add');
      return true;
    }
    if (!isPlainName(bytes, start, end) || !hasTopLevelLabel(bytes, start, end)) return false;
    this.names.add(bytes, start, end, 'add');
    return true;
  }

  /** Takes one word, whatever it turns out to be. */
  add(text: string, intent: Intent = 'add'): void {
    if (intent === 'add' && this.addSimple(text)) return;
    const token = readToken(text);
    if (token.kind === 'name' && GARBLED.test(text)) this.garbled.add(excerpt(text), this.file, this.line);
    this.addToken(token, intent);
  }

  addToken(token: Token, intent: Intent): void {
    if (token.kind === 'invalid') {
      this.reject(token.message);
    } else if (token.kind === 'name') {
      this.hasWildcards ||= token.isWildcard;
      this.addName(token.name, intent);
    } else if (intent === 'encrypted') {
      this.reject('only a name can be marked X:t');
    } else {
      for (const key of token.networks.map(keyOfNetwork)) this.networks.add(key, 0, key.length, intent);
    }
  }

  /** The line is well formed, but means nothing for this list. */
  skip(reason: string): void {
    this.skipped.set(reason, (this.skipped.get(reason) ?? 0) + 1);
  }

  reject(message: string): void {
    this.invalid.add(message, this.file, this.line);
  }

  /** The rest of the file cannot be trusted, so no limit on invalid lines applies. */
  abandon(message: string, line = this.line): never {
    throw new InvalidInput('invalid list', [{ message, place: { file: this.file, line } }]);
  }

  private addSimple(text: string): boolean {
    const start = text.startsWith('*.') ? 2 : 0;
    const end = text.endsWith('.') ? text.length - 1 : text.length;
    if (end > scratch.length || end <= start) return false;
    for (let at = start; at < end; at++) scratch[at] = PLAIN_BYTES[text.charCodeAt(at)] ?? 0;
    if (!isPlainName(scratch, start, end) || !hasTopLevelLabel(scratch, start, end)) return false;
    this.hasWildcards ||= start > 0;
    this.names.add(scratch, start, end, 'add');
    return true;
  }

  private addName(name: string, intent: Intent): void {
    if (intent !== 'encrypted' && !name.slice(1).includes('.'))
      this.singleLabels.add(excerpt(name), this.file, this.line);
    this.names.add(Buffer.from(name, 'latin1'), 0, name.length, intent);
    if (intent === 'encrypted') this.names.builder.put({ name, encrypted: 'true' });
  }
}
