import { Refusal } from '../../../base/errors.js';
import { formatNetwork } from '../../../dns/address.js';
import { formatName } from '../../../dns/name.js';
import type { Rule } from '../../rules/rule.js';
import type { Entries } from '../entries.js';
import { COSMETIC_RULE, hasBytesAt, type LineReader } from '../line-reader.js';
import { tryParseNetworks } from '../networks.js';
import { readToken } from '../token.js';
import { type AdblockLine, parseAdblockRule } from './adblock-rule.js';
import { HostsReader, hostNames } from './hosts.js';

const ANCHOR = Buffer.from('||');
const SEPARATOR = 0x5e;
const DOMAIN_RULE =
  /^(?:\|\|([^\s*/^|$:?=&.][^\s*/^|$:?=&]*)|(?:\|\||:\/\/)(\[[\da-f:.]+\]))\^\|?(?:\$(\S*))?(?:\s+[#!].*)?$/i;
/** AdGuard reads a line that is only a host name as that exact name, and anything else as a pattern. */
const BARE_NAME = /^(?:[a-z\d\u0080-\uffff][\w\u0080-\uffff-]*\.)+[a-z\u0080-\uffff][a-z\d\u0080-\uffff-]*(?<!-)$/i;
/** What remains of `||example.com^` when a download is cut. As a pattern it would match far more. */
const UNFINISHED_RULE = /^(?:@@?)?\|{0,2}[\w.*-]*$/;

function withoutComment(line: string): string {
  const comment = line.search(/\s[#!]/);
  return comment < 0 ? line : line.slice(0, comment).trimEnd();
}

/** The name or network of a rule that is about all of it, for every type of query. */
function wholeSubjectOf({ trigger, types, except, rewrite }: Rule): string | undefined {
  if (types || except || rewrite) return undefined;
  if (trigger.kind === 'response-ip') return formatNetwork(trigger.network);
  return trigger.kind === 'qname' && trigger.scope !== 'subdomains' ? formatName(trigger.name) : undefined;
}

/** An Adblock filter. A plain list takes only `||example.com^`, which blocks a domain for every request. */
export class AdblockReader implements LineReader {
  private readonly hosts: HostsReader;

  constructor(private readonly entries: Entries) {
    this.hosts = new HostsReader(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    if (!hasBytesAt(bytes, start, end, ANCHOR) || bytes[end - 1] !== SEPARATOR) return false;
    return this.entries.addPlain(bytes, start + ANCHOR.length, end - 1, 'domain');
  }

  read(written: string): void {
    const { entries } = this;
    const line = written.trim();
    if (line === '' || line.startsWith('!') || /^\[adblock/i.test(line)) return;
    if (COSMETIC_RULE.test(line) && !line.startsWith('@@')) entries.skip('cosmetic rule');
    else if (line.startsWith('#')) return;
    else if (tryParseNetworks(line) !== undefined) entries.add(line);
    else if (entries.rules === undefined) this.readAsEntry(line);
    else if (hostNames(line) !== undefined) this.hosts.read(line);
    else this.readAsRule(withoutComment(line));
  }

  private readAsRule(line: string): void {
    const { entries } = this;
    if (BARE_NAME.test(line)) entries.add(line);
    else if (entries.unterminatedLine !== undefined && UNFINISHED_RULE.test(line)) entries.rejectAsCut(line);
    else {
      const parsed = entries.attempt(() => parseAdblockRule(line));
      if (parsed?.kind === 'rule') entries.addRule(parsed.rule);
      else if (parsed?.kind === 'badfilter') entries.removeRule(parsed.rule);
      else if (parsed?.kind === 'skipped') entries.skip(parsed.why);
      else if (parsed?.kind === 'unsupported') entries.skipUnsupported(parsed.why);
    }
  }

  private readAsEntry(line: string): void {
    const { entries } = this;
    const [, name, address, modifiers] = DOMAIN_RULE.exec(line) ?? [];
    const subject = name ?? address;
    if (subject !== undefined && (modifiers ?? 'important').toLowerCase() === 'important') {
      entries.add(subject);
      if (modifiers !== undefined) this.noteImportant(subject);
      return;
    }
    const parsed = tryParse(withoutComment(line));
    if (parsed?.kind === 'badfilter') this.disable(parsed.rule, line.startsWith('@@'));
    if (line.startsWith('@@')) {
      if (parsed?.kind === 'rule') entries.allow(wholeSubjectOf(parsed.rule), line, 'exception');
      else entries.skip('exception');
      return;
    }
    const isHostsLine = hostNames(line) !== undefined;
    if (subject !== undefined) entries.skip('rule with a modifier');
    else entries.skip(isHostsLine ? 'hosts line among Adblock rules' : 'pattern');
    if (parsed?.kind === 'rule' || isHostsLine) entries.lose('rule', line);
  }

  private disable(rule: Rule, isException: boolean): void {
    const { entries } = this;
    const subject = wholeSubjectOf(rule);
    const isLoadedKind = rule.trigger.kind !== 'qname' || rule.trigger.scope === 'domain';
    if (subject === undefined || !isLoadedKind || isException !== (entries.options.exceptions ?? false)) return;
    entries.badfilters.push([subject, rule.important ?? false]);
  }

  private noteImportant(text: string): void {
    const token = readToken(text);
    if (token.kind === 'name') this.entries.important.add(token.name);
  }
}

/** A plain list skips what it cannot load, so a malformed rule is no error there. */
function tryParse(line: string): AdblockLine | undefined {
  try {
    return parseAdblockRule(line);
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
