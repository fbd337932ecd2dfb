import { parseNetwork } from '../../../dns/address.js';
import { parentName, parseName, ROOT } from '../../../dns/name.js';
import { adblockTrigger, formatTrigger } from '../../../schema/rules/rule-key.js';
import { excerpt } from '../../../text/suggest.js';
import type { Trigger } from '../../rules/rule.js';
import type { RuleResponse } from '../../rules/rule-edit.js';
import type { Entries } from '../entries.js';
import { type LineReader, NULL_ADDRESS } from '../line-reader.js';
import { readToken } from '../token.js';
import { LineShape } from './line-shape.js';
import { addressAnswer, NULL_ANSWER, PASSTHRU } from './responses.js';

export const DNSMASQ_RULE = /^(?:--)?(address|local|server)\s*=\s*"?\/(\S*)\/([^\s/"]*)"?(?:\s+#.*)?$/i;
const DOMAIN_OPTION = /^(?:--)?(?:address|local|server)\s*=\s*\//i;
const BOGUS_NXDOMAIN = /^(?:--)?bogus-nxdomain\s*=\s*([^\s#]+)/i;
const OPTION = /^[a-z][a-z\d-]*\s*(?:=|#|$)/i;
/** Every name, names without a dot, or a name that ends in some text. */
const PATTERN = /^[#.]?$|^\*(?!\.)/;
const PLAIN_NAME = /^(?:[a-z\d_-]{1,63}\.){1,3}[a-z]{2,63}$/;

/** `address=/a.example/b.example/`. With a server after the last slash, `server` and `local` forward instead. */
export class DnsmasqReader implements LineReader {
  private readonly shape: LineShape;
  /* For a rule-list. These depend on lines that may come later, so they wait for the end of the file. */
  private readonly local = new Map<string, number>();
  private readonly forwarded = new Map<string, number>();
  private readonly answered = new Set<string>();
  private last: { target: string; response: RuleResponse } = { target: '#', response: NULL_ANSWER };

  constructor(private readonly entries: Entries) {
    this.shape = new LineShape(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.shape.read(bytes, start, end);
  }

  read(written: string): void {
    const { entries } = this;
    const line = written.trim();
    if (line === '' || line.startsWith('#')) return;
    const [, option, domains, target] = DNSMASQ_RULE.exec(line) ?? [];
    if (option === undefined) this.readOtherLine(line);
    else if (entries.rules === undefined)
      this.readAsEntries(written, option.toLowerCase() === 'address', domains, target);
    else for (const domain of domains.split('/')) this.readAsRule(option.toLowerCase() === 'address', domain, target);
  }

  finish(): void {
    const { entries, local, answered } = this;
    // `local=/a/` beside `address=/a/ADDRESS` only keeps the other types from being forwarded.
    for (const [domain, line] of local) {
      entries.line = line;
      if (!answered.has(domain)) this.addRule(domain);
    }
    if (this.forwarded.size === 0) return;
    const blocked = new Set(
      [...local.keys(), ...answered].map(triggerOf).flatMap((rule) => ('name' in rule ? rule.name : [])),
    );
    for (const [domain, line] of this.forwarded) {
      entries.line = line;
      if (isBelowAny(triggerOf(domain), blocked)) this.addRule(domain, PASSTHRU);
      else entries.skip('forwarding rule');
    }
  }

  private readOtherLine(line: string): void {
    const { entries } = this;
    const bogus = BOGUS_NXDOMAIN.exec(line)?.[1];
    if (bogus !== undefined && entries.rules !== undefined)
      entries.attempt(() => entries.addRule({ trigger: { kind: 'response-ip', network: parseNetwork(bogus) } }));
    else if (OPTION.test(line) && !DOMAIN_OPTION.test(line)) entries.skip('other setting');
    else entries.reject(`${excerpt(line)} is not a dnsmasq rule such as address=/example.com/`);
  }

  private readAsEntries(line: string, isAddress: boolean, domains: string, target: string): void {
    const { entries } = this;
    if (!isAddress && target === '#') {
      for (const domain of domains.split('/')) entries.allow(domain, line, 'exception');
    } else if (!isAddress && target !== '') {
      entries.skip('forwarding rule');
    } else {
      const isRewrite = target !== '' && target !== '#' && !NULL_ADDRESS.test(target);
      if (isRewrite) entries.lose('rewrite', line);
      for (const domain of domains.split('/')) {
        if (PATTERN.test(domain)) {
          entries.skip('pattern');
          entries.lose('rule', line);
        } else {
          if (domain.startsWith('*.')) entries.lose('wildcard', line);
          entries.add(domain);
        }
      }
      this.shape.learn(line, line.indexOf('/') + 1, domains, isRewrite);
    }
  }

  private readAsRule(isAddress: boolean, written: string, target: string): void {
    const { entries } = this;
    const domain = this.canonical(written);
    if (domain === undefined) return;
    if (target === '') this.local.set(domain, entries.line);
    else if (!isAddress && target === '#') this.addRule(domain, PASSTHRU);
    else if (!isAddress) this.forwarded.set(domain, entries.line);
    else {
      entries.attempt(() => {
        if (target !== this.last.target)
          this.last = { target, response: target === '#' ? NULL_ANSWER : { action: addressAnswer(target) } };
        this.answered.add(domain);
        this.addRule(domain, this.last.response);
      });
    }
  }

  /** A canonical name, `.` for all names, or a pattern that starts with `*`. */
  private canonical(written: string): string | undefined {
    if (PLAIN_NAME.test(written) && written.length < 254) return written;
    if (written === '#' || written === '.') return '.';
    if (written.startsWith('*')) {
      const isValid = this.entries.attempt(() => formatTrigger(triggerOf(written))) !== undefined;
      return isValid ? written.toLowerCase() : undefined;
    }
    const token = written === '' ? undefined : readToken(written);
    if (token?.kind === 'name') return token.name;
    if (token?.kind === 'invalid') this.entries.reject(token.message);
    else this.entries.skip(token === undefined ? 'pattern' : 'address as a name');
    return undefined;
  }

  private addRule(domain: string, response?: RuleResponse): void {
    if (PLAIN_NAME.test(domain)) this.entries.add(domain, 'add', 'domain', response);
    else this.entries.addRule({ ...response, trigger: triggerOf(domain) });
  }
}

/** Since dnsmasq 2.86, `*.a.example` is the names below a domain, and `*a.example` any name that ends so. */
function triggerOf(domain: string): Trigger {
  return domain.startsWith('*')
    ? adblockTrigger(`${domain}^`)
    : { kind: 'qname', scope: 'domain', name: parseName(domain) };
}

function isBelowAny(trigger: Trigger, domains: ReadonlySet<string>): boolean {
  if (trigger.kind !== 'qname') return false;
  for (let { name } = trigger; name !== ROOT; name = parentName(name)) if (domains.has(parentName(name))) return true;
  return false;
}
