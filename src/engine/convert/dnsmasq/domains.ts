// The options server, local, rev-server and address.
import { domainToASCII } from 'node:url';
import type { Place } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import {
  formatAddress,
  formatEndpoint,
  isIpv4,
  parseAddress,
  parseNetwork,
  reverseName,
  tryParseEndpoint,
} from '../../dns/address.js';
import { formatName } from '../../dns/name.js';
import { isAscii } from '../../text/typography.js';
import { type Directive, domainOf, parentDomain, refuseWord } from '../directives.js';
import { LOCAL_TTL, LocalNames, type NameSettings, type OwnerlessRecord } from '../local-names.js';
import { REDIRECT_OWN_TYPES } from '../local-zones.js';
import type { ConversionLog } from '../report.js';

/** Stands for the servers that have no domain. */
export const USUAL_SERVERS = '#';
const NULL_RECORDS: readonly OwnerlessRecord[] = [
  [LOCAL_TTL, 'A', '0.0.0.0'],
  [LOCAL_TTL, 'AAAA', '::'],
];

export function hostName(word: string): string {
  return domainOf(isAscii(word) ? word.replaceAll(' ', '\\032') : domainToASCII(word) || word);
}

export function addressRecord(word: string, ttl = LOCAL_TTL): OwnerlessRecord {
  const address = parseAddress(word.replace(/%.*/, ''));
  const text = formatAddress(address);
  if (!word.includes(':')) return [ttl, 'A', text];
  return [ttl, 'AAAA', isIpv4(address) ? `::ffff:${text}` : text];
}

/** The reverse domains that together cover a network. */
export function reverseDomains(text: string): string[] {
  const { address, prefixLength } = parseNetwork(text);
  const [labelBits, radix] = isIpv4(address) ? [8, 10] : [4, 16];
  const hostBits = 128 - prefixLength;
  const labels = formatName(reverseName(address))
    .split('.')
    .slice(Math.floor(hostBits / labelBits));
  if (hostBits % labelBits === 0) return [labels.join('.')];
  const first = Number.parseInt(labels[0], radix);
  return Array.from({ length: 2 ** (hostBits % labelBits) }, (_, index) =>
    labels.with(0, (first + index).toString(radix)).join('.'),
  );
}

export class DnsmasqDomains {
  readonly local = new LocalNames();
  /** By domain, with `.` for the usual servers. */
  readonly servers = new Map<string, { readonly place: Place; readonly addresses: Set<string> }>();
  /** The fields of rule-nodes, for patterns that no zone can stand for. */
  readonly patterns: { readonly directive: Directive; readonly node: Table }[] = [];
  private hasLocalDomains = false;
  private readonly families = new Set<string>();
  /** Block lists repeat one address for every name. */
  private last?: { readonly target: string; readonly records: readonly OwnerlessRecord[]; settings?: NameSettings };

  constructor(private readonly report: ConversionLog) {}

  add(directive: Directive, hasRow = true): void {
    const { field, words } = directive;
    const value = words.join(',');
    const parts = value.split('/');
    const target = field === 'rev-server' ? (words[1] ?? '') : (parts.pop() ?? '').trim();
    if (
      field !== 'rev-server' &&
      (parts.length === 1 || Boolean(parts[0]) || (field === 'address' && parts.length === 0))
    ) {
      refuseWord(value, '/DOMAIN/ and an address');
    }
    const domains = field === 'rev-server' ? reverseDomains(words[0]) : parts.length === 0 ? ['#'] : parts.slice(1);
    if (value === '') this.report.count(directive, 'obsolete', 'it is empty');
    else if (target !== '' && field !== 'address') this.addServer(directive, domains, target);
    else if (domains.includes(''))
      this.report.count(directive, 'not-converted', 'add a rule /^[^.]+$/ for names without a dot to a rule-list');
    else {
      const records = this.recordsOf(target);
      for (const domain of domains) this.addLocal(directive, domain.trim(), records);
      if (hasRow) this.report.count(directive, 'rewritten', 'a local zone, or a list where many share an answer');
    }
  }

  /** Applies the rules by which the options for one domain, and for the domains above it, work together. */
  finish(): void {
    const { local } = this;
    for (const [domain, { place }] of this.servers) {
      const mode = domain === '.' ? undefined : local.modeOf(domain);
      if (mode === 'static') local.names.delete(domain);
      else if (mode === 'redirect') local.setMode(domain, REDIRECT_OWN_TYPES, place);
    }
    if (!this.hasLocalDomains && this.families.size < 2) return;
    for (const [name, { mode, place }] of local.names) {
      if (mode !== REDIRECT_OWN_TYPES) continue;
      // The types that it has no address for go to the domain above.
      for (let above = name; above !== '.' && !this.servers.has(above); ) {
        above = parentDomain(above);
        const outer = local.names.get(above);
        if (outer?.mode === undefined || (above !== '.' && this.servers.has(above) && outer.mode === 'static'))
          continue;
        const own = this.families.size > 1 ? (local.names.get(name)?.records() ?? []) : undefined;
        for (const record of own ? outer.records() : []) {
          if (!own?.some(([, type]) => type === record[1])) local.addRecord(name, record, place);
        }
        if (outer.mode === REDIRECT_OWN_TYPES) continue;
        local.setMode(name, 'redirect', place);
        break;
      }
    }
  }

  private recordsOf(target: string): readonly OwnerlessRecord[] {
    if (this.last?.target !== target) {
      this.last = { target, records: target === '' ? [] : target === '#' ? NULL_RECORDS : [addressRecord(target)] };
      for (const [, type] of this.last.records) this.families.add(type);
    }
    return this.last.records;
  }

  private addLocal(directive: Directive, written: string, records: readonly OwnerlessRecord[]): void {
    const { local } = this;
    const { place } = directive;
    if (written.startsWith('*.') && records.length > 0) {
      for (const record of records) local.addRecord(`*.${hostName(written.slice(2))}`, record, place);
    } else if (written.startsWith('*') && written !== '*') {
      const types = records.length === 1 ? `$dnstype=${records[0][1]}` : '';
      const action = records.length === 0 ? 'answer-nxdomain' : ['answer', records.map((record) => record.slice(1))];
      const rule = written[1] === '.' ? `||*.${hostName(written.slice(2))}^` : `*${hostName(written.slice(1))}^`;
      this.patterns.push({ directive, node: { rule: rule + types, action } });
    } else {
      const name = domainPattern(written);
      const known = local.names.get(name);
      const before = known?.mode;
      this.hasLocalDomains ||= records.length === 0;
      const mode = records.length === 0 ? 'static' : REDIRECT_OWN_TYPES;
      if (known === undefined && this.last?.settings !== undefined) {
        local.put(name, this.last.settings, place);
        return;
      }

      local.setMode(name, before === undefined || before === mode ? mode : 'redirect', place);
      for (const record of records) local.addRecord(name, record, place);
      if (known === undefined && this.last) this.last.settings = local.names.get(name);
    }
  }

  private addServer(directive: Directive, domains: readonly string[], target: string): void {
    const [server, source] = target.split('@');
    const endpoint = tryParseEndpoint(server, 53);
    if (server !== USUAL_SERVERS && endpoint === undefined) {
      if (!/^[a-z][\w.-]*(?:#\d+)?$/i.test(server)) refuseWord(target, 'ADDRESS[#PORT]');
      this.report.count(
        directive,
        'not-converted',
        'forwarders are given by address here; add its addresses to forward',
      );
      return;
    }
    const isWhole = (domain: string): boolean => domain !== '' && !/^\*[^.]/.test(domain);
    for (const domain of domains.filter(isWhole)) {
      const name = domainPattern(domain.trim().replace(/^\*\./, ''));
      const entry = this.servers.get(name) ?? { place: directive.place, addresses: new Set() };
      entry.addresses.add(endpoint === undefined ? USUAL_SERVERS : formatEndpoint(endpoint, 53));
      this.servers.set(name, entry);
    }
    if (!domains.every(isWhole)) {
      this.report.count(directive, 'not-converted', 'forward takes whole domains; use a policy with answer-byresolver');
    } else if (source !== undefined) {
      this.report.count(
        directive,
        'not-converted',
        "it is in forward, but without its source; set the resolver's query-source-pool",
      );
    } else if (domains.some((domain) => domain.startsWith('*.'))) {
      this.report.count(directive, 'rewritten', "forward, which also takes the domain's own name");
    } else this.report.count(directive, 'carried', 'forward');
  }
}

function domainPattern(written: string): string {
  const bare = written[0] === '.' ? written.replace(/^\.+/, '') : written;
  return bare === '#' || bare === '*' || bare === '' ? '.' : hostName(bare);
}
