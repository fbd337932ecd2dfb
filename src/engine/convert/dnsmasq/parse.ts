import type { Place } from '../../base/errors.js';
import { numberedLines } from '../../text/file.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import type { ConversionContext } from '../context.js';
import { atDirective, type Directive, refuseAt } from '../directives.js';
import type { ConfigurationFile } from '../source-files.js';
import { VerdictBook } from '../verdicts.js';
import { DnsmasqDomains } from './domains.js';
import { DNSMASQ_TERMS, otherServiceOf } from './vocabulary.js';

const TOKEN = /"((?:\\.|[^"\\])*)"|[^",\s]+|\s+|[,"]/g;
const ESCAPES: Readonly<Record<string, string>> = {
  t: '\t',
  n: '\n',
  r: '\r',
  b: '\b',
  e: '\x1b',
  '"': '"',
  '\\': '\\',
};
const DOMAIN_OPTIONS = new Set(['server', 'local', 'address', 'rev-server']);
const OTHER_SERVICES = {
  DHCP: "there is no DHCP server; keep dnsmasq for it on another port, and forward its clients' domain there",
  TFTP: 'there is no TFTP server; keep dnsmasq for it, with port=0',
};

/** Calls back with each line that is not empty, and its number. */
export async function eachLine(
  file: ConfigurationFile,
  take: (text: string, place: Place) => Promise<void> | undefined,
): Promise<void> {
  let before = 0;
  for await (const piece of file.pieces()) {
    for (const [line, text] of numberedLines(piece)) {
      const work = take(text.trim(), { file: file.path, line: before + line });
      if (work !== undefined) await work;
    }
    for (let at = piece.indexOf('\n'); at >= 0; at = piece.indexOf('\n', at + 1)) before++;
  }
}

/** Splits at the commas outside quotes. A `#` after a blank starts a comment. */
function valuesOf(text: string, place: Place): string[] {
  if (!/[",\s]/.test(text)) return [text];
  const values = [''];
  let blank = '';
  for (const [token, quoted] of text.matchAll(TOKEN)) {
    if (token === '"') refuseAt(place, 'a quote is not closed');
    if (blank !== '' && token[0] === '#') break;
    const last = values.length - 1;
    if (token === ',') values.push('');
    else if (token.trim() !== '')
      values[last] +=
        (values[last] && blank) + (quoted?.replace(/\\(.)/g, (all, code) => ESCAPES[code] ?? all) ?? token);
    blank = token.trim() === '' ? ' ' : '';
  }
  return values;
}

/** The options of a configuration. Its domains are sorted in as they are read, since there may be millions. */
export class DnsmasqOptions {
  readonly verdicts: VerdictBook<Directive>;
  readonly domains: DnsmasqDomains;
  readonly place: Place;
  private readonly byName = new Map<string, Directive[]>();
  private readonly services = new Map<'DHCP' | 'TFTP', { first: Place; count: number }>();
  private readonly seenFiles = new Set<string>();

  constructor(readonly context: ConversionContext) {
    this.verdicts = new VerdictBook();
    this.domains = new DnsmasqDomains(context.report);
    this.place = { file: context.files.main.path, line: 1 };
  }

  all(name: string): readonly Directive[] {
    return this.byName.get(name) ?? [];
  }

  last(name: string): Directive | undefined {
    return this.all(name).at(-1);
  }

  async read(file: ConfigurationFile): Promise<void> {
    // Like dnsmasq, read a file once even if two options name it.
    if (this.seenFiles.has(file.path)) return;
    this.seenFiles.add(file.path);
    await eachLine(file, (text, place) => (text === '' || text[0] === '#' ? undefined : this.take(text, place)));
  }

  /** Takes `name` or `name=value`. Returns a promise only for an include. */
  take(text: string, place: Place): Promise<void> | undefined {
    const equals = text.indexOf('=');
    const before = equals < 0 ? text : text.slice(0, equals);
    const comment = before.search(/\s#/);
    const field = (comment < 0 ? before : before.slice(0, comment)).trim();
    const words = equals < 0 || comment >= 0 ? [] : valuesOf(text.slice(equals + 1), place);
    const directive = { place, object: 'dnsmasq', field, words };
    const term = DNSMASQ_TERMS.get(field);
    if (term === undefined) return this.takeOtherService(directive);
    if (term.form === '=' && words.length === 0) refuseAt(place, `${field} needs a value`);
    if (term.form === '' && words.length > 0) refuseAt(place, `${field} takes no value`);
    if (DOMAIN_OPTIONS.has(field)) atDirective(directive, () => this.domains.add(directive));
    else if (term.obsolete !== undefined) this.context.report.count(directive, 'obsolete', term.obsolete);
    else if (term.advice !== undefined) this.context.report.count(directive, 'not-converted', term.advice);
    else if (/^conf-|^servers-file$/.test(field) && words[0]) return this.include(directive);
    else this.keep(directive);
    return undefined;
  }

  /** Gives a verdict to what no step has used. */
  settleRest(): void {
    for (const [name, directives] of this.byName) {
      if (name === 'dhcp-range') continue;
      for (const directive of directives)
        this.verdicts.settle(directive, 'obsolete', 'it has no effect on DNS beside the other options');
    }
    for (const [service, { first, count }] of this.services) {
      const note = `${count === 1 ? '1 line' : `${count} lines`}: ${OTHER_SERVICES[service]}`;
      this.context.report.addAt(first, 'dnsmasq', service, 'not-converted', note);
    }
  }

  private keep(directive: Directive): void {
    if (this.byName.get(directive.field)?.push(directive) === undefined) this.byName.set(directive.field, [directive]);
  }

  private takeOtherService(directive: Directive): undefined {
    const { field, place } = directive;
    const service =
      otherServiceOf(field) ??
      refuseAt(place, `unknown option ${excerpt(field)}${didYouMean(field, DNSMASQ_TERMS.keys())}`);
    if (field === 'dhcp-range') this.keep(directive);
    const { first = place, count = 0 } = this.services.get(service) ?? {};
    this.services.set(service, { first, count: count + 1 });
  }

  private async include(directive: Directive): Promise<void> {
    const { files } = this.context;
    const [path, ...endings] = directive.words;
    const read = (file: ConfigurationFile): Promise<void> => this.read(file);
    if (directive.field === 'conf-script')
      return files.cannotInclude(`the output of ${path}, which is never run,`, directive);
    if (directive.field !== 'conf-dir') return void (await files.include(path, directive, read));
    const wanted = endings.filter((ending) => ending.startsWith('*')).map((ending) => ending.slice(1));
    const accepts = (name: string): boolean =>
      !/^\.|~$|^#.*#$/.test(name) &&
      !endings.some((ending) => ending !== '' && name.endsWith(ending)) &&
      (wanted.length === 0 || wanted.some((ending) => name.endsWith(ending)));
    await files.includeFolder(path, directive, accepts, read);
  }
}
