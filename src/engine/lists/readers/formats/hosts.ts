import { tryParseAddress } from '../../../dns/address.js';
import type { RuleResponse } from '../../rules/rule-edit.js';
import type { Entries } from '../entries.js';
import { hasBytesAt, type LineReader, NULL_ADDRESS } from '../line-reader.js';
import { NativeReader } from './native.js';
import { addressAnswer } from './responses.js';

const LOCAL_NAME = /^(?:localhost[46]?(?:\.localdomain[46]?)?|local|broadcasthost|ip6-[\w-]*)\.?$/i;
const LEAD = /^\s*([^\s%]+)\S*\s+/;
const LOCALHOST = Buffer.from('localhost');

/** The names of a hosts line; nothing if it does not start with an address that names follow. */
export function hostNames(line: string): string[] | undefined {
  const [address, ...names] = line.split('#', 1)[0].match(/\S+/g) ?? [];
  const comment = names.findIndex((name) => name.startsWith(';'));
  if (comment >= 0) names.length = comment;
  if (names.length === 0 || names[0] === '-') return undefined;
  return tryParseAddress(address?.split('%', 1)[0] ?? '') && names;
}

/** `0.0.0.0 a.example b.example`. Lists that were pasted together also have lines without an address. */
export class HostsReader implements LineReader {
  private readonly native: NativeReader;
  /** The address of the last line and the space after it, as nearly every line repeats them. */
  private lead: Buffer = Buffer.from('0.0.0.0 ');
  /** Absent when that address leads nowhere, and so the line blocks. */
  private rewrite: RuleResponse | undefined;

  constructor(private readonly entries: Entries) {
    this.native = new NativeReader(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    const { entries, rewrite } = this;
    const name = start + this.lead.length;
    if (!hasBytesAt(bytes, start, end, this.lead) || hasBytesAt(bytes, name, end, LOCALHOST)) return false;
    const losesRewrite = rewrite !== undefined && entries.rules === undefined;
    if (losesRewrite && !entries.lost.hasExamples('rewrite')) return false;
    if (!entries.addPlain(bytes, name, end, 'exact', rewrite)) return false;
    if (losesRewrite) entries.lost.count('rewrite');
    return true;
  }

  read(line: string): void {
    const { entries } = this;
    const names = hostNames(line);
    if (names === undefined) {
      // In a rule-list, the start of a cut line would block every answer with that address.
      if (entries.rules !== undefined && NULL_ADDRESS.test(line.trim())) entries.skip('address without a name');
      else this.native.read(line);
      return;
    }
    const [lead = line, address = ''] = LEAD.exec(line) ?? [];
    this.lead = Buffer.from(lead);
    this.rewrite = NULL_ADDRESS.test(address) ? undefined : { action: addressAnswer(address) };
    for (const name of names) {
      if (LOCAL_NAME.test(name)) entries.skip('local host name');
      else if (entries.rules !== undefined && tryParseAddress(name) !== undefined) entries.skip('address as a name');
      else {
        entries.add(name, 'add', 'exact', this.rewrite);
        if (this.rewrite !== undefined && entries.rules === undefined) entries.lose('rewrite', `${address} ${name}`);
      }
    }
  }
}
