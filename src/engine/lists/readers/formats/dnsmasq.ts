import { excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import { LineShape } from './line-shape.js';

export const DNSMASQ_RULE = /^(?:--)?(address|local|server)\s*=\s*"?\/(\S*)\/([^\s/"]*)"?(?:\s+#.*)?$/i;
const DOMAIN_OPTION = /^(?:--)?(?:address|local|server)\s*=\s*\//i;
const OPTION = /^[a-z][a-z\d-]*\s*(?:=|#|$)/i;

/** `address=/a.example/b.example/`. With a server after the last slash, `server` and `local` forward instead. */
export class DnsmasqReader implements LineReader {
  private readonly shape = new LineShape();

  constructor(private readonly entries: Entries) {}

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.shape.read(this.entries, bytes, start, end);
  }

  read(written: string): void {
    const line = written.trim();
    if (line === '' || line.startsWith('#')) return;
    const [, option, domains, target] = DNSMASQ_RULE.exec(line) ?? [];
    if (option === undefined) {
      if (OPTION.test(line) && !DOMAIN_OPTION.test(line)) this.entries.skip('other setting');
      else this.entries.reject(`${excerpt(line)} is not a dnsmasq rule such as address=/example.com/`);
    } else if (target !== '' && option.toLowerCase() !== 'address') {
      this.entries.skip('forwarding rule');
    } else {
      for (const domain of domains.split('/')) this.addDomain(domain);
      this.shape.learn(written, written.indexOf('/') + 1, domains);
    }
  }

  private addDomain(domain: string): void {
    if (/^[#.]?$|^\*(?!\.)/.test(domain)) this.entries.skip('pattern');
    else this.entries.add(domain);
  }
}
