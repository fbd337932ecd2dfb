import type { Entries } from '../entries.js';
import { COSMETIC_RULE, hasBytesAt, type LineReader } from '../line-reader.js';
import { tryParseNetworks } from '../networks.js';
import { hostNames } from './hosts.js';

const ANCHOR = Buffer.from('||');
const SEPARATOR = 0x5e;
const DOMAIN_RULE =
  /^(?:\|\|([^\s*/^|$:?=&.][^\s*/^|$:?=&]*)|(?:\|\||:\/\/)(\[[\da-f:.]+\]))\^\|?(?:\$(\S*))?(?:\s+[#!].*)?$/i;

/** Only `||example.com^` says what a resolver can do: block a domain, for every request. */
export class AdblockReader implements LineReader {
  constructor(private readonly entries: Entries) {}

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    if (!hasBytesAt(bytes, start, end, ANCHOR) || bytes[end - 1] !== SEPARATOR) return false;
    return this.entries.addPlain(bytes, start + ANCHOR.length, end - 1);
  }

  read(written: string): void {
    const { entries } = this;
    const line = written.trim();
    const [, name, address, modifiers = 'important'] = DOMAIN_RULE.exec(line) ?? [];
    if (name !== undefined || address !== undefined) {
      if (modifiers.toLowerCase() === 'important') entries.add(name ?? address);
      else entries.skip('rule with a modifier');
    } else if (line.startsWith('@@')) entries.skip('exception');
    else if (line === '' || line.startsWith('!') || /^\[adblock/i.test(line)) return;
    else if (COSMETIC_RULE.test(line)) entries.skip('cosmetic rule');
    else if (line.startsWith('#')) return;
    else if (tryParseNetworks(line) !== undefined) entries.add(line);
    else entries.skip(hostNames(line) ? 'hosts line among Adblock rules' : 'pattern');
  }
}
