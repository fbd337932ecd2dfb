import { excerpt } from '../../../text/suggest.js';
import { DOT } from '../../plain-name.js';
import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';

const WORD = /"(?:\\.|[^"\\])*"|;.*|[()]|(?:\\.|[^\s();"])+/g;
const TTL_OR_CLASS = /^(?:\d[\dwdhms]*|in)$/;
const RECORD_TYPE = /^(?:cname|a|aaaa|txt|mx|srv|ptr|dname|https|svcb|caa|naptr|type\d+)$/;
const ZONE_RECORD_TYPE = /^(?:soa|ns|dnskey|ds|rrsig|nsec3?|nsec3param|zonemd)$/;
const OTHER_TRIGGER = /\.rpz-(?:client-ip|nsdname|nsip)$/;
const ADDRESS_TRIGGER = '.rpz-ip';
const USUAL_ACTION = Buffer.from(' CNAME .');
const ASTERISK = 0x2a;
const HYPHEN = 0x2d;

/** `24.0.2.0.192` is 192.0.2.0/24, and `32.zz.db8.2001` is 2001:db8::/32. */
function networkOfTrigger(trigger: string): string {
  const [length, ...parts] = trigger.split('.');
  parts.reverse();
  if (parts.length === 4 && !parts.includes('zz')) return `${parts.join('.')}/${length}`;
  return `${parts.join(':').replace(/:?zz:?/, '::')}/${length}`;
}

/** A response policy zone. Names are kept in lower case without a final dot, so the root is the empty string. */
export class RpzReader implements LineReader {
  private origin = '';
  private hasOrigin = false;
  /** The zone's own name, which is no part of its triggers. Empty while the file has not told it. */
  private apex = '';
  private owner = '';
  private words: string[] = [];
  private depth = 0;
  private record = { line: 0, hasOwner: true };

  constructor(private readonly entries: Entries) {}

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    const nameEnd = end - USUAL_ACTION.length;
    if (this.depth > 0 || this.origin !== this.apex || nameEnd <= start) return false;
    for (let index = 0; index < USUAL_ACTION.length; index++)
      if (bytes[nameEnd + index] !== USUAL_ACTION[index]) return false;
    // The last label of every other kind of trigger has a hyphen.
    for (let at = nameEnd - 1; at > start && bytes[at] !== DOT; at--) if (bytes[at] === HYPHEN) return false;
    const isWildcard = bytes[start] === ASTERISK && bytes[start + 1] === DOT;
    if (!this.entries.addPlain(bytes, isWildcard ? start + 2 : start, nameEnd)) return false;
    this.entries.hasWildcards ||= isWildcard;
    // A CNAME stands alone, so no further record can belong to this owner.
    this.owner = this.apex;
    return true;
  }

  read(line: string): void {
    if (this.depth === 0) {
      if (line.startsWith('#')) return;
      this.record = { line: this.entries.line, hasOwner: !/^\s/.test(line) };
    }
    for (const word of line.toLowerCase().match(WORD) ?? []) {
      if (word === '(') this.depth++;
      else if (word === ')' && this.depth > 0) this.depth--;
      else if (!word.startsWith(';') && this.words.length < 8) this.words.push(word);
    }
    if (this.depth > 0 || this.words.length === 0) return;
    const words = this.words.splice(0);
    if (words[0].startsWith('$')) this.readDirective(words);
    else this.readRecord(words);
  }

  finish(): void {
    if (this.depth > 0) this.entries.abandon("a '(' is never closed", this.record.line);
  }

  private readDirective([directive, argument]: string[]): void {
    if (directive === '$origin' && argument !== undefined) {
      this.origin = this.absolute(argument);
      this.hasOrigin = true;
      this.apex ||= this.origin;
    } else if (directive !== '$ttl') {
      this.entries.reject(`${excerpt(directive.toUpperCase())} is not supported here`);
    }
  }

  private readRecord(words: string[]): void {
    // An indented line continues the last owner, unless the whole file was indented when it was pasted.
    const hasOwner = this.record.hasOwner || (!TTL_OR_CLASS.test(words[0]) && /[.@]/.test(words[0]));
    if (hasOwner) this.owner = this.absolute(words[0]);
    const rest = words.slice(hasOwner ? 1 : 0);
    const [type = '', target] = rest.slice(rest.findIndex((word) => !TTL_OR_CLASS.test(word)));
    if (type === 'soa') {
      this.apex = this.owner;
      // Without $ORIGIN, a name server takes the origin from its configuration, where it is the zone's name.
      if (!this.hasOrigin && words[0].endsWith('.')) this.origin = this.apex;
    }
    if (ZONE_RECORD_TYPE.test(type)) return;
    if (!RECORD_TYPE.test(type) || target === undefined) {
      this.entries.reject(`${excerpt(words.join(' '))} is not a record such as example.com CNAME .`);
    } else if (this.owner === this.apex) {
      this.entries.skip("record of the zone's own name");
    } else if (this.apex === '' || this.owner.endsWith(`.${this.apex}`)) {
      this.readRule(
        this.apex === '' ? this.owner : this.owner.slice(0, -this.apex.length - 1),
        type === 'cname' ? target : '',
      );
    } else {
      this.entries.skip('name outside the zone');
    }
  }

  private readRule(trigger: string, action: string): void {
    // A CNAME to the name itself is the older way to write rpz-passthru.
    if (/^rpz-(?:passthru|tcp-only)\.?$/.test(action) || action === `${trigger}.`)
      this.entries.skip('rule that lets through');
    else if (OTHER_TRIGGER.test(trigger)) this.entries.skip('trigger of another kind');
    else if (trigger.endsWith(ADDRESS_TRIGGER))
      this.entries.add(networkOfTrigger(trigger.slice(0, -ADDRESS_TRIGGER.length)));
    else if (trigger === '*') this.entries.skip('pattern');
    else this.entries.add(trigger);
  }

  private absolute(name: string): string {
    if (name === '@') return this.origin;
    if (name.endsWith('.')) return name.slice(0, -1);
    return this.origin === '' ? name : `${name}.${this.origin}`;
  }
}
