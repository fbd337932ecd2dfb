import { ENTRY, MAX_ENTRY_SIZE } from '../../cache/entry.js';
import type { CacheMemory } from '../../cache/memory.js';
import type { Visitor } from '../../cache/shard.js';
import { CacheWriter } from '../../cache/writer.js';
import { RecordType } from '../../dns/constants.js';
import { writeOctets } from '../../dns/message-query.js';
import { nameFromBytes } from '../../dns/name.js';
import { readUint16, readUint32 } from '../../dns/rdata-layout.js';
import type { WireName } from '../../dns/record.js';
import { formatSubnet, SUBNET } from '../common/subnet.js';
import type { CacheQuestion } from '../common/task.js';
import { CacheKey, KEY, Space, WHOLE_NAME } from './key.js';
import { CacheView } from './view.js';

/** Who writes to the cache: usually a task. */
export interface WriteSource {
  /** Its data predates a flush or a change of settings, so its writes are ignored. */
  readonly obsolete: boolean;
}

/** For a write that is made from what the cache holds now. */
export const CURRENT: WriteSource = { obsolete: false };

export interface CacheHit {
  readonly key: Uint8Array;
  readonly entry: Buffer;
}

export interface ListedEntry {
  readonly type: number;
  readonly subnet?: string;
  readonly entry: Buffer;
}

const found = Buffer.allocUnsafe(MAX_ENTRY_SIZE);
const subnetBytes = new Uint8Array(SUBNET.maxSize);

export function isSubnetSpace(space: number): boolean {
  return space === Space.subnet || space === Space.exactSubnet || space === Space.subnetLengths;
}

export function expiryOf(entry: Uint8Array): number {
  return readUint32(entry, ENTRY.expires);
}

/** A recursion thread's side of one resolver's cache. Times are in seconds. */
export class ResolverCache {
  private writer: CacheWriter;
  private view: CacheView;
  private readonly key = new CacheKey();

  constructor(
    memory: CacheMemory,
    private readonly now: () => number,
    private readonly isShared: boolean,
  ) {
    this.writer = new CacheWriter(memory, isShared);
    this.view = new CacheView(memory, !isShared);
  }

  get bytesInUse(): number {
    return this.writer.bytesInUse;
  }

  /** Moves to new memory, and copies as many entries as fit, unless another thread has done that. */
  moveTo(memory: CacheMemory, copies: boolean): void {
    const writer = new CacheWriter(memory, this.isShared);
    const now = this.now();
    if (copies) {
      this.writer.forEach((key, value, keepUntil) => {
        if (keepUntil >= now) writer.write(key, key.length, value, keepUntil, now);
      });
    }
    this.writer = writer;
    this.view = new CacheView(memory, !this.isShared);
  }

  scan(visit: Visitor<void>): Generator<void> {
    return this.writer.scan(visit);
  }

  /** Writes what `scan` gave. */
  restore(key: Uint8Array, value: Uint8Array, keepUntil: number, now: number): void {
    this.writer.write(key, key.length, value, keepUntil, now);
  }

  /** The answer that a client would have got at the time `asOf`. */
  find({ name, type, subnet }: CacheQuestion, asOf: number): CacheHit | undefined {
    const { view } = this;
    view.key.setName(name);
    writeOctets(subnetBytes, 0, subnet);
    const length =
      subnet === '' ? view.find(type, asOf, found, 0) : view.findForSubnet(type, subnetBytes, asOf, found, 0);
    if (length === 0) return undefined;
    return {
      key: Buffer.from(view.key.bytes.subarray(0, view.key.length)),
      entry: Buffer.from(found.subarray(0, length)),
    };
  }

  replace(source: WriteSource, { key }: CacheHit, entry: Uint8Array, keepUntil: number): void {
    if (!source.obsolete) this.writer.write(key, key.length, entry, keepUntil, this.now());
  }

  discard(source: WriteSource, { key }: CacheHit): void {
    if (!source.obsolete) this.writer.remove(key, key.length);
  }

  get(space: Space, name: WireName, type: number): Buffer | undefined {
    const key = this.key.setName(name).select(space, type);
    return this.writer.get(key.bytes, key.length);
  }

  put(source: WriteSource, space: Space, name: WireName, type: number, value: Uint8Array, keepUntil: number): void {
    if (!source.obsolete) this.write(this.key.setName(name).select(space, type), value, keepUntil);
  }

  /** With `exact`, only a client that sends this very subnet gets the entry; else any inside `prefixLength`. */
  putForSubnet(
    source: WriteSource,
    question: CacheQuestion,
    prefixLength: number,
    exact: boolean,
    entry: Buffer,
    keepUntil: number,
  ): void {
    if (source.obsolete) return;
    const { name, type, subnet } = question;
    const key = this.key.setName(name);
    writeOctets(subnetBytes, 0, subnet);
    this.write(
      key.selectSubnet(exact ? Space.exactSubnet : Space.subnet, type, subnetBytes, prefixLength),
      entry,
      keepUntil,
    );
    if (exact) return;
    key.selectSubnet(Space.subnetLengths, type, subnetBytes, 0);
    const lengths = this.writer.get(key.bytes, key.length) ?? [];
    if ([...lengths].includes(prefixLength)) return;
    this.write(key, Uint8Array.from([...lengths, prefixLength].sort((left, right) => right - left)), Infinity);
  }

  /** Tries every type, which takes milliseconds. A scan of a large cache would take a second. */
  answersAt(name: WireName): ListedEntry[] {
    const key = this.key.setName(name);
    const answers: ListedEntry[] = [];
    for (let type = WHOLE_NAME; type <= 0xffff; type++) {
      const entry = this.writer.get(key.select(Space.answer, type).bytes, key.length);
      if (entry !== undefined) answers.push({ type, entry });
    }
    return answers;
  }

  subnetAnswersAt(name: WireName): ListedEntry[] {
    const answers: ListedEntry[] = [];
    this.writer.forEach((key, value) => {
      const space = key[name.length + KEY.space];
      if ((space !== Space.subnet && space !== Space.exactSubnet) || nameFromBytes(key) !== name) return;
      const rest = key.subarray(name.length);
      const subnet = formatSubnet(rest[KEY.family], rest[KEY.prefixLength], rest.subarray(KEY.prefix));
      answers.push({ type: readUint16(rest, KEY.type), subnet, entry: Buffer.from(value) });
    });
    return answers;
  }

  /** Everything about one name but its answers for subnets. */
  removeName(name: WireName): void {
    const remove = (space: Space, type: number): void =>
      this.writer.remove(this.key.setName(name).select(space, type).bytes, this.key.length);
    for (const { type } of this.answersAt(name)) remove(Space.answer, type);
    remove(Space.serverAddress, RecordType.A);
    remove(Space.serverAddress, RecordType.AAAA);
    remove(Space.delegation, RecordType.NS);
  }

  removeWhere(matches: (name: WireName, space: number, value: Uint8Array) => boolean): void {
    this.writer.removeWhere((key, value) => {
      const name = nameFromBytes(key);
      return matches(name, key[name.length + KEY.space], value);
    });
  }

  private write(key: CacheKey, value: Uint8Array, keepUntil: number): void {
    this.writer.write(key.bytes, key.length, value, keepUntil, this.now());
  }
}
