import { LastView, sameWords } from '../../../base/words.js';
import { formatName, MAX_NAME_LENGTH, parseName, ROOT } from '../../../dns/name.js';
import { parseRdata } from '../../../dns/rdata.js';
import { excerpt } from '../../../text/suggest.js';
import { ASTERISK, DOT } from '../../plain-name.js';
import { NO_BYTES } from '../../records.js';
import { ruleOfRpzRecord } from '../../rules/rpz.js';
import type { RuleResponse } from '../../rules/rule-edit.js';
import type { Entries } from '../entries.js';
import { hasBytesAt, type LineReader, NULL_ADDRESS } from '../line-reader.js';
import { readToken } from '../token.js';
import { dataTypeOf } from './responses.js';
import { LiteralOwners, OriginCheck, TransferCheck, WildcardPairs } from './rpz-checks.js';
import { ZoneFile, type ZoneRecord } from './zone-file.js';

const RECORD_TYPE = /^(?:cname|a|aaaa|txt|mx|srv|ptr|dname|https|svcb|caa|naptr|type\d+)$/;
const ZONE_RECORD_TYPE = /^(?:soa|ns|c?dnskey|c?ds|rrsig|nsec3?|nsec3param|zonemd|tsig)$/;
const OTHER_TRIGGER = /\.rpz-(?:client-ip|nsdname|nsip)$/;
const ADDRESS_TRIGGER = '.rpz-ip';
/** Publishers often leave out the final dot of these, and never mean a name in their zone. */
const SPECIAL_TARGET = /^rpz-(?:passthru|drop|tcp-only)\.?$/i;
/** An owner that looks like a pattern. In a zone it is a name like any other. */
const LITERAL_OWNER = /^[\w*.-]+$/;
/** Which word of a type's data is a name, and may be relative. */
const NAME_POSITIONS: Readonly<Record<string, number>> = {
  cname: 0,
  ptr: 0,
  mx: 1,
  https: 1,
  svcb: 1,
  srv: 3,
  naptr: 5,
};
/** A zone seldom has more different actions than this, counting each TTL and spacing apart. */
const MAX_SHAPES = 8;
/** The longest text of a name that is still a name with `*.` before it. */
const MAX_TEXT_BELOW_WILDCARD = MAX_NAME_LENGTH - 4;

const WITH_DATA: readonly unknown[] = ['answer', 'answer-cname'];

const TAB = 0x09;
const SPACE = 0x20;
const HYPHEN = 0x2d;
const SEMICOLON = 0x3b;

/** The text after the owner of an earlier rule, and what it meant. */
interface RuleShape {
  readonly text: Buffer;
  readonly response: RuleResponse | undefined;
  readonly losesRewrite: boolean;
  /** The target of its CNAME. For a rule about that very name, the same text means passthru. */
  readonly target: Buffer;
  /** Whether two rules with this text may be added as a pair. */
  readonly formsPairs: boolean;
}

/** `24.0.2.0.192` is 192.0.2.0/24, and `32.zz.db8.2001` is 2001:db8::/32. */
function networkOfTrigger(trigger: string): string {
  const [length, ...parts] = trigger.slice(0, -ADDRESS_TRIGGER.length).split('.');
  parts.reverse();
  if (parts.length === 4 && !parts.includes('zz')) return `${parts.join('.')}/${length}`;
  return `${parts.join(':').replace(/:?zz:?/, '::')}/${length}`;
}

function skipSpaces(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && (bytes[at] === SPACE || bytes[at] === TAB)) at++;
  return at;
}

function isWildcardAt(bytes: Buffer, start: number): boolean {
  return bytes[start] === ASTERISK && bytes[start + 1] === DOT;
}

/** Whether this is surely a trigger for a query name. The last label of every other kind of trigger has a hyphen. */
function isQnameTrigger(bytes: Buffer, start: number, end: number): boolean {
  for (let at = end - 1; at > start && bytes[at] !== DOT; at--) if (bytes[at] === HYPHEN) return false;
  return end > start;
}

/** A response policy zone, from a zone file or the output of `dig AXFR`. */
export class RpzReader implements LineReader {
  private readonly zone: ZoneFile;
  private readonly givenOrigin: string | undefined;
  private readonly transfer: TransferCheck;
  private readonly originCheck = new OriginCheck();
  private readonly literalOwners = new LiteralOwners();
  private readonly pairs: WildcardPairs | undefined;
  /* What `readBytes` needs. It is valid for one version of the zone's state. */
  private version = -1;
  private shapes: RuleShape[] = [];
  private lastShape: RuleShape | undefined;
  private readonly views = new LastView();
  private absoluteSuffix = NO_BYTES;
  private ownerBytes = NO_BYTES;
  private ownerStart = 0;
  private ownerEnd = 0;
  private readonly ownerOfBytes = (): string =>
    this.zone.absolute(this.ownerBytes.toString('latin1', this.ownerStart, this.ownerEnd));

  constructor(private readonly entries: Entries) {
    const { origin } = entries.options;
    this.givenOrigin = origin === undefined ? undefined : formatName(origin).replace(/^\.$/, '');
    this.zone = new ZoneFile(entries, this.givenOrigin);
    this.transfer = new TransferCheck(entries);
    this.pairs = entries.rules === undefined && entries.type !== 'address-list' ? new WildcardPairs() : undefined;
  }

  /** Takes `OWNER REST` where the owner is a plain name or wildcard, and REST was seen before. */
  readBytes(bytes: Buffer, start: number, end: number): boolean {
    const { entries, zone } = this;
    let ownerEnd = start;
    while (ownerEnd < end && bytes[ownerEnd] > SPACE) ownerEnd++;
    if (ownerEnd === start || zone.isInsideRecord || zone.version !== this.version) return false;
    const shape = this.shapeAt(bytes, skipSpaces(bytes, ownerEnd, end), end);
    const isWildcard = isWildcardAt(bytes, start);
    const name = isWildcard ? start + 2 : start;
    const nameEnd = this.triggerEnd(bytes, name, ownerEnd);
    if (shape === undefined || !isQnameTrigger(bytes, name, nameEnd)) return false;
    if (entries.rules !== undefined && nameEnd - name > MAX_TEXT_BELOW_WILDCARD) return false;
    if (shape.target.length === nameEnd - start && hasBytesAt(bytes, start, nameEnd, shape.target)) return false;
    if (!entries.addPlain(bytes, name, nameEnd, isWildcard ? 'wildcard' : 'exact', shape.response)) return false;
    if (isWildcard) entries.hasWildcards = true;
    if (shape.losesRewrite) entries.lost.count('rewrite');
    this.pairs?.note(bytes, name, nameEnd, isWildcard);
    this.lastShape = shape;
    this.noteOwner(bytes, start, ownerEnd);
    return true;
  }

  /** Takes `NAME REST` and `*.NAME REST` in either order, where REST is that of the last line that `readBytes` took. */
  readTwoLines(bytes: Buffer, start: number, end: number): number {
    const { zone, lastShape: shape } = this;
    if (shape === undefined || !shape.formsPairs || zone.isInsideRecord || zone.version !== this.version) return 0;
    const isWildcardFirst = isWildcardAt(bytes, start);
    const name = isWildcardFirst ? start + 2 : start;
    const secondName = isWildcardFirst ? end + 1 : end + 3;
    const secondEnd = secondName + end - name;
    if (secondEnd >= bytes.length || !(isWildcardFirst || isWildcardAt(bytes, end + 1))) return 0;
    const view = this.views.of(bytes);
    const rest = end - shape.text.length;
    if (rest <= name || !sameWords(view, secondName, view, name, end + 1)) return 0;
    let ownerEnd = rest;
    while (bytes[ownerEnd - 1] === SPACE || bytes[ownerEnd - 1] === TAB) ownerEnd--;
    if (ownerEnd === rest || !hasBytesAt(bytes, rest, end, shape.text)) return 0;
    const nameEnd = this.triggerEnd(bytes, name, ownerEnd);
    if (nameEnd - name > MAX_TEXT_BELOW_WILDCARD) return 0;
    if (!isQnameTrigger(bytes, name, nameEnd) || !this.entries.addPlainPair(bytes, name, nameEnd, shape.response))
      return 0;
    this.noteOwner(bytes, end + 1, secondName + ownerEnd - name);
    return secondEnd;
  }

  read(line: string): void {
    const { entries, zone } = this;
    if (line.startsWith(';')) this.transfer.noteComment(line);
    const record = zone.push(line);
    if (record === undefined) return;
    this.transfer.noteRecord(record);
    const { owner, type, data } = record;
    if (type === 'soa' && this.givenOrigin !== undefined && owner !== this.givenOrigin)
      entries.abandon(
        `the SOA record is for ${excerpt(owner || '.')}, but --origin is ${excerpt(this.givenOrigin || '.')}`,
      );
    if (ZONE_RECORD_TYPE.test(type)) return;
    if (
      data.length === 0 ||
      (!RECORD_TYPE.test(type) && (entries.rules === undefined || !/^[a-z][a-z\d]*$/.test(type)))
    ) {
      entries.reject(`${excerpt(record.text)} is not a record such as example.com CNAME .`);
    } else if (owner === zone.apex) {
      entries.skip("record of the zone's own name");
    } else if (zone.apex === '' || owner.endsWith(`.${zone.apex}`)) {
      if (zone.apex === '' && record.isAbsolute && this.givenOrigin === undefined) this.originCheck.note(owner);
      const trigger = zone.apex === '' ? owner : owner.slice(0, -zone.apex.length - 1);
      if (entries.rules === undefined) this.readAsEntry(trigger, record, line);
      else entries.attempt(() => this.readAsRule(trigger, record, line));
    } else {
      entries.skip('name outside the zone');
      if (this.givenOrigin !== undefined) entries.advice.add('some names are outside the zone that --origin gives');
    }
  }

  finish(): void {
    this.zone.finish();
    this.transfer.finish();
    this.originCheck.finish(this.entries);
    this.literalOwners.finish(this.entries);
    if (!this.entries.options.exceptions) this.pairs?.finish(this.entries);
  }

  private noteOwner(bytes: Buffer, start: number, end: number): void {
    this.transfer.endsWithSoa = false;
    this.ownerBytes = bytes;
    this.ownerStart = start;
    this.ownerEnd = end;
    this.zone.lastOwner = this.ownerOfBytes;
  }

  private shapeAt(bytes: Buffer, start: number, end: number): RuleShape | undefined {
    const { shapes } = this;
    for (let index = 0; index < shapes.length; index++) {
      const { text } = shapes[index];
      if (!hasBytesAt(bytes, start, end, text)) continue;
      const after = skipSpaces(bytes, start + text.length, end);
      if (after === end || bytes[after] === SEMICOLON) return shapes[index];
    }
    return undefined;
  }

  /** Where the owner ends without the zone's name, or -1 if the owner needs the full parser. */
  private triggerEnd(bytes: Buffer, start: number, end: number): number {
    const { zone, absoluteSuffix } = this;
    if (bytes[end - 1] !== DOT) return zone.origin === zone.apex ? end : -1;
    const suffixStart = end - absoluteSuffix.length;
    if (suffixStart <= start || (zone.apex === '' && this.originCheck.isOpen)) return -1;
    return hasBytesAt(bytes, suffixStart, end, absoluteSuffix) ? suffixStart : -1;
  }

  private learn(record: ZoneRecord, line: string, response: RuleResponse | undefined, losesRewrite: boolean): void {
    const { zone } = this;
    if (!record.isSimple || /["()\\]/.test(line.split(';', 1)[0])) return;
    if (this.version !== zone.version) {
      this.version = zone.version;
      this.shapes = [];
      this.lastShape = undefined;
      this.absoluteSuffix = Buffer.from(zone.apex === '' ? '.' : `.${zone.apex}.`);
    }
    const text = Buffer.from(line.split(';', 1)[0].replace(/^\S+/, '').trim());
    if (this.shapes.some((shape) => shape.text.equals(text))) return;
    const target = Buffer.from(record.type === 'cname' ? zone.absolute(record.data[0]) : '');
    const formsPairs = this.entries.rules !== undefined && !WITH_DATA.includes(response?.action?.kind);
    this.shapes = [{ text, response, losesRewrite, target, formsPairs }, ...this.shapes.slice(0, MAX_SHAPES - 1)];
  }

  private readAsEntry(trigger: string, record: ZoneRecord, line: string): void {
    const { entries } = this;
    const target = record.type === 'cname' ? record.data[0].toLowerCase() : '';
    const isAddress = trigger.endsWith(ADDRESS_TRIGGER);
    const isName = !isAddress && !OTHER_TRIGGER.test(trigger) && trigger !== '*';
    // A CNAME to the name itself is the older way to write rpz-passthru.
    if (/^rpz-passthru\.?$/.test(target) || target === `${trigger}.`) {
      const subject = isAddress ? networkOfTrigger(trigger) : trigger;
      entries.allow(isAddress || isName ? subject : undefined, record.text, 'rule that lets through');
      return;
    }
    const isTcpOnly = /^rpz-tcp-only\.?$/.test(target);
    if (isTcpOnly || !isName) entries.lose('rule', record.text);
    if (isTcpOnly) entries.skip('rule that lets through');
    else if (isAddress) entries.add(networkOfTrigger(trigger));
    else if (!isName) entries.skip(trigger === '*' ? 'pattern' : 'trigger of another kind');
    else {
      const before = entries.names.count;
      entries.add(trigger);
      if (entries.names.count === before) return;
      const isRewrite = target === '' ? !NULL_ADDRESS.test(record.data[0]) : !/^(?:\*?\.|rpz-drop\.?)$/.test(target);
      if (isRewrite) entries.lose('rewrite', record.text);
      const name = Buffer.from(trigger.replace(/^\*\./, '').slice(0, 255));
      this.pairs?.note(name, 0, name.length, trigger.startsWith('*.'));
      if (!isRewrite || entries.lost.hasExamples('rewrite')) this.learn(record, line, undefined, isRewrite);
    }
  }

  /** Throws a `Refusal`. */
  private readAsRule(trigger: string, record: ZoneRecord, line: string): void {
    const { entries } = this;
    const token = trigger === '*' || trigger === '*.rpz-nsdname' ? undefined : readToken(trigger);
    const isLiteral = token?.kind === 'invalid' && LITERAL_OWNER.test(trigger);
    if (token?.kind === 'invalid' && !isLiteral) entries.reject(token.message);
    else if (token?.kind === 'networks') entries.skip('address as a name');
    else {
      const type = dataTypeOf(record.type);
      const data = parseRdata(type, this.absoluteData(record).join(' '));
      const rule = ruleOfRpzRecord({ name: parseName(trigger), type, ttl: record.ttl, data }, ROOT);
      if (rule === undefined) return;
      const before = entries.count;
      entries.addRule(rule);
      if (isLiteral) this.literalOwners.note(trigger);
      const { action, ttl } = rule;
      const isOldPassthru = action?.kind === 'passthru' && !SPECIAL_TARGET.test(record.data[0]);
      if (entries.count > before && !isOldPassthru)
        this.learn(record, line, action?.kind === 'answer-nxdomain' ? undefined : { action, ttl }, false);
    }
  }

  private absoluteData({ type, data }: ZoneRecord): readonly string[] {
    const position = Object.hasOwn(NAME_POSITIONS, type) ? NAME_POSITIONS[type] : data.length;
    if (position >= data.length || data[0] === '\\#' || SPECIAL_TARGET.test(data[position])) return data;
    return data.with(position, `${this.zone.absolute(data[position])}.`);
  }
}
