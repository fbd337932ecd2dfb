import { stringToOctets } from '../base/octets.js';
import { Kind } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import { nameFromBytes, parseName } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { fixedEntry } from '../policy/providers.js';
import type { AnswerSource, Question, Resolution } from '../resolver/source.js';

const ID_NAMES = ['id.server', 'hostname.bind', 'server.id', 'bind.id'].map(parseName);
const VERSION_NAMES = ['version.server', 'version.bind'].map(parseName);
const MAX_STRING_LENGTH = 255;
/** Longer settings are cut to this length, to keep responses small. */
const MAX_TEXT_LENGTH = 4 * MAX_STRING_LENGTH;

function textEntry(text: Uint8Array): Uint8Array {
  const strings: Uint8Array[] = [];
  for (let at = 0; at < text.length; at += MAX_STRING_LENGTH) {
    const string = text.subarray(at, at + MAX_STRING_LENGTH);
    strings.push(Uint8Array.of(string.length), string);
  }
  return fixedEntry(Kind.data, [{ type: RecordType.TXT, data: Buffer.concat(strings) }], 0);
}

function octetsOf(setting: string): Uint8Array {
  return new Uint8Array(stringToOctets(setting === 'none' ? '' : setting).subarray(0, MAX_TEXT_LENGTH));
}

/** Answers for a class other than IN from a fixed set of TXT records. Other names are refused, never resolved. */
class TextSource implements AnswerSource {
  readonly entries = new Map<WireName, Uint8Array>();

  read(question: Question, _now: number, into: Uint8Array, offset: number): number {
    if (question.type !== RecordType.TXT && question.type !== RecordType.ANY) return 0;
    const entry = this.entries.get(nameFromBytes(question.name));
    if (entry !== undefined) into.set(entry, offset);
    return entry?.length ?? 0;
  }

  resolve(_question: Question, done: (resolution: Resolution) => void): void {
    queueMicrotask(() => done({ outcome: 'dropped' }));
  }

  acceptsSubnet(): boolean {
    return true;
  }
}

/** The server's id and version, as given in class CHAOS and through NSID. */
export class ServerIdentity {
  readonly chaos = new TextSource();
  readonly otherClasses = new TextSource();
  /** Empty when the id is hidden. */
  nsid: Uint8Array = new Uint8Array(0);

  constructor(private readonly productVersion: string) {
    this.configure('', '');
  }

  configure(id: string, version: string): void {
    this.nsid = octetsOf(id);
    this.chaos.entries.clear();
    this.publish(ID_NAMES, this.nsid);
    this.publish(VERSION_NAMES, octetsOf(version === '' ? `cacheserve ${this.productVersion}` : version));
  }

  private publish(names: readonly WireName[], text: Uint8Array): void {
    if (text.length > 0) for (const name of names) this.chaos.entries.set(name, textEntry(text));
  }
}
