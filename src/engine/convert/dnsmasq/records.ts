// Hosts files, and the options that give single records.
import { hostname } from 'node:os';
import { join } from 'node:path';
import { type Place, Refusal } from '../../base/errors.js';
import { formatAddress, parseAddress, tryParseAddress } from '../../dns/address.js';
import { typeNames } from '../../dns/constants.js';

import { formatRdata, parseRdata } from '../../dns/rdata.js';
import { atDirective, type Directive, refuseWord, strictNetwork, wholeNumber, wordsIn } from '../directives.js';
import { LOCAL_TTL, LocalNames, type OwnerlessRecord } from '../local-names.js';
import { NetworkMap } from '../network-map.js';
import type { ConfigurationFile } from '../source-files.js';
import { addressRecord, hostName } from './domains.js';
import { type DnsmasqOptions, eachLine } from './parse.js';

const MAX_STRING = 255;
const isNumber = (word: string | undefined): boolean => /^\d+$/.test(word ?? '');

/** As character strings of a zone file. */
function quoted(text: string): string {
  const bytes = Buffer.from(text);
  const strings: string[] = [];
  for (let at = 0; at === 0 || at < bytes.length; at += MAX_STRING) {
    const escaped = Array.from(bytes.subarray(at, at + MAX_STRING), (byte) => `\\${String(byte).padStart(3, '0')}`);
    strings.push(`"${escaped.join('')}"`);
  }
  return strings.join(' ');
}

function canonicalRecord(typeName: string, text: string, ttl = LOCAL_TTL): OwnerlessRecord {
  const type = typeNames.parse(typeName) ?? refuseWord(typeName, 'a record type');
  return [ttl, typeNames.format(type), formatRdata(type, parseRdata(type, text))];
}

export class DnsmasqRecords {
  readonly local = new LocalNames();
  /** By address. dnsmasq gives these names no other type, and no parents, so they cannot be in a zone. */
  readonly pointers = new Map<string, { readonly name: string; readonly ttl: string }>();
  private readonly suffixes: NetworkMap<string | undefined>;
  private readonly suffix?: string;
  private lastHost?: { readonly word: string; readonly record: OwnerlessRecord; readonly suffix?: string };

  constructor(private readonly options: DnsmasqOptions) {
    const ranged: [string, string][] = [];
    for (const directive of options.all('domain')) {
      const [domain, range, more] = directive.words;
      if (domain === '#' || (range !== undefined && !range.includes('/'))) {
        const outcome = options.last('expand-hosts') ? 'not-converted' : 'obsolete';
        options.verdicts.settle(
          directive,
          outcome,
          outcome === 'obsolete' ? 'it only names DHCP clients' : 'add the full names of its hosts to a local zone',
        );
        continue;
      }
      const name = atDirective(directive, () => hostName(domain));
      const network = range && atDirective(directive, () => strictNetwork(range));
      if (network) ranged.push([network, name]);
      else this.suffix = name;
      for (const [field, words] of more === 'local'
        ? ([
            ['local', [`/${name}/`]],
            ['rev-server', [range]],
          ] as const)
        : []) {
        atDirective(directive, () => options.domains.add({ ...directive, field, words }, false));
      }
      if (options.last('expand-hosts') || more === 'local')
        options.verdicts.settle(directive, 'rewritten', 'the names of local records');
    }
    this.suffixes = NetworkMap.longestPrefix<string | undefined>(ranged, this.suffix);
  }

  async read(): Promise<void> {
    const { options } = this;
    const readers: Record<string, (words: readonly string[]) => [string, OwnerlessRecord][]> = {
      'host-record': (words) => this.hostRecord(words),
      cname: (words) => aliases(words),
      'txt-record': ([name, ...texts]) => [
        [name, canonicalRecord('TXT', (texts.length > 0 ? texts : ['']).map(quoted).join(' '))],
      ],
      'ptr-record': ([name, target = '.']) => [[name, canonicalRecord('PTR', hostName(target))]],
      'mx-host': (words) => [this.mailExchanger(words)],
      'srv-host': ([name, target, port = '1', priority = '0', weight = '0']) => [
        [
          /^[^.]+\.[^.]+\.?$/.test(name) && this.suffix ? `${name.replace(/\.$/, '')}.${this.suffix}` : name,
          canonicalRecord('SRV', `${priority} ${weight} ${port} ${hostName(target || '.')}`),
        ],
      ],
      'naptr-record': ([name, order, preference, flags = '', service = '', pattern = '', replacement]) => [
        [
          name,
          canonicalRecord(
            'NAPTR',
            `${order} ${preference} ${[flags, service, pattern].map(quoted).join(' ')} ${replacement || '.'}`,
          ),
        ],
      ],
      'caa-record': ([name, flags, tag, value = '']) => [
        [name, canonicalRecord('CAA', `${flags} ${tag} ${quoted(value)}`)],
      ],
      'dns-rr': ([name, type, data = '']) => {
        const digits = data
          .split(/[:\s]+/)
          .map((part) => (part.length === 1 ? `0${part}` : part))
          .join('');
        return [[name, canonicalRecord(`TYPE${wholeNumber(type, 0xffff)}`, `\\# ${digits.length / 2} ${digits}`)]];
      },
    };
    for (const [field, read] of Object.entries(readers)) {
      for (const directive of options.all(field)) {
        atDirective(directive, () => {
          for (const [name, record] of read(directive.words))
            this.local.addRecord(hostName(name), record, directive.place);
        });
        options.verdicts.settle(directive, 'carried', 'a record of a local zone');
      }
    }
    await this.readHostsFiles();
  }

  private mailExchanger([name, ...rest]: readonly string[]): [string, OwnerlessRecord] {
    const preference = isNumber(rest.at(-1)) ? rest.pop() : '1';
    const byDefault = this.options.last('mx-target');
    this.options.verdicts.settle(byDefault, 'rewritten', 'the target of MX records');
    return [name, canonicalRecord('MX', `${preference} ${hostName(rest[0] || (byDefault?.words[0] ?? hostname()))}`)];
  }

  private hostRecord(words: readonly string[]): [string, OwnerlessRecord][] {
    const ttl = words.find(isNumber) ?? LOCAL_TTL;
    const addresses = words.filter((word) => tryParseAddress(word) !== undefined);
    const names = words.filter((word) => word !== '' && !isNumber(word) && !addresses.includes(word));
    if (names.length === 0 || words.length < 2) refuseWord(words.join(','), 'a name and an address');
    for (const address of addresses) this.point(address, hostName(names[0]), ttl);
    return names.flatMap((name) =>
      addresses.map((address): [string, OwnerlessRecord] => [name, addressRecord(address, ttl)]),
    );
  }

  /** Only the first name of an address gets a PTR record. */
  private point(address: string, name: string, ttl: string): void {
    const key = formatAddress(parseAddress(address.replace(/%.*/, '')));
    if (!this.pointers.has(key)) this.pointers.set(key, { name, ttl });
  }

  private async readHostsFiles(): Promise<void> {
    const { options } = this;
    const { files, report } = options.context;
    const readAll = async (found: readonly ConfigurationFile[]): Promise<void> => {
      for (const file of found) {
        report.noteFile(file.path);
        await eachLine(file, (text, place) => this.takeHosts(text, place));
      }
    };
    if (options.last('no-hosts'))
      options.verdicts.settle(options.last('no-hosts'), 'carried', '/etc/hosts was not read');
    else await readAll(files.dataFiles('/etc/hosts'));
    for (const directive of [...options.all('addn-hosts'), ...options.all('hostsdir')]) {
      const [path] = directive.words;
      const exists = files.find(path) !== undefined;
      const found = files.findFile(path) ? files.dataFiles(path) : files.dataFiles(join(path, '*'));
      await readAll(found.filter((file) => !/~$|\/#[^/]*#$/.test(file.path)));
      if (exists)
        options.verdicts.settle(
          directive,
          'rewritten',
          'its names are copied to local zones or lists; the file is not read again',
        );
      else
        options.verdicts.settle(
          directive,
          'not-converted',
          `${path} is missing; add its names to a local zone or a list`,
        );
    }
    options.verdicts.settle(options.last('expand-hosts'), 'rewritten', 'hosts get their full names too');
  }

  private takeHosts(text: string, place: Place): undefined {
    const [word, ...names] = wordsIn(text.split('#', 1)[0]);
    if (word === undefined) return;
    const directive: Directive = { place, object: 'hosts', field: 'host', words: [] };
    try {
      if (this.lastHost?.word !== word) {
        const suffix = this.options.last('expand-hosts') && this.suffixes.get(word.replace(/%.*/, ''));
        this.lastHost = { word, record: addressRecord(word), suffix };
      }
      const { record, suffix } = this.lastHost;
      for (const name of names.map(hostName)) {
        for (const full of suffix && !name.includes('.') ? [hostName(`${name}.${suffix}`), name] : [name]) {
          if (!this.pointers.has(record[2])) this.point(word, full, LOCAL_TTL);
          this.local.addRecord(full, record, place);
        }
      }
      this.options.context.report.count(
        directive,
        'rewritten',
        'records of a local zone, or a list where many share an address',
      );
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.options.context.report.count(directive, 'obsolete', 'dnsmasq skips a line that has a bad address or name');
    }
  }
}

function aliases(given: readonly string[]): [string, OwnerlessRecord][] {
  const words = [...given];
  const ttl = words.length > 2 && isNumber(words.at(-1)) ? words.pop() : undefined;
  const target = words.length > 1 ? (words.pop() ?? '') : refuseWord(given.join(','), 'an alias and its target');
  return words.map((name) => [name, canonicalRecord('CNAME', hostName(target), ttl)]);
}
