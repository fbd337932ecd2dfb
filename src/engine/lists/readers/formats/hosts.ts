import { tryParseAddress } from '../../../dns/address.js';
import type { Entries } from '../entries.js';
import { hasBytesAt, type LineReader } from '../line-reader.js';
import { NativeReader } from './native.js';

const LOCAL_NAME = /^(?:localhost[46]?(?:\.localdomain[46]?)?|local|broadcasthost|ip6-[\w-]*)\.?$/i;
const LEAD = /^\s*\S+\s+/;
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

  constructor(private readonly entries: Entries) {
    this.native = new NativeReader(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    const name = start + this.lead.length;
    if (!hasBytesAt(bytes, start, end, this.lead) || hasBytesAt(bytes, name, end, LOCALHOST)) return false;
    return this.entries.addPlain(bytes, name, end);
  }

  read(line: string): void {
    const names = hostNames(line);
    if (names === undefined) {
      this.native.read(line);
      return;
    }
    this.lead = Buffer.from(LEAD.exec(line)?.[0] ?? line);
    for (const name of names) {
      if (LOCAL_NAME.test(name)) this.entries.skip('local host name');
      else this.entries.add(name);
    }
  }
}
