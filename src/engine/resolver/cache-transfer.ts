// Caches as a series of blocks, for a file or for another process. Expiry times are absolute, so TTLs age by themselves.
import { createHash } from 'node:crypto';
import { asBuffer } from '../base/octets.js';
import { ENTRY, EntryFlag, Kind, Security } from '../cache/entry.js';
import { type ResolverConfig, resolverObject } from '../schema/objects/resolver.js';
import { excerpt } from '../text/suggest.js';
import { KEY, Space } from './cache/key.js';
import type { Resolver } from './resolver.js';

/** Raise this when the bytes of a key, an entry or a delegation change in a way that the tables in `LAYOUT` do not show. */
const LAYOUT_VERSION = 1;
const LAYOUT = [LAYOUT_VERSION, ENTRY, EntryFlag, Kind, Security, KEY, Space];

/** The first byte of a block. The header and a resolver are JSON; entries belong to the resolver before them. */
const BlockKind = { header: 1, resolver: 2, entries: 3 } as const;
/** The key and then the value follow. */
const ITEM = { keyLength: 0, valueLength: 2, keepUntil: 6, key: 10 } as const;
const BLOCK_BYTES = 256 * 1024;

interface TransferHeader {
  readonly layout: string;
  /** Seconds since the epoch. */
  readonly time: number;
  readonly upstreamPort: number;
}

interface ResolverHeader {
  readonly name: string;
  readonly digests: Readonly<Record<string, string>>;
}

export interface CacheImportReport {
  readonly entries: number;
  /** One line for each cache that was left out. */
  readonly skipped: readonly string[];
}

function digestOf(value: unknown): string {
  const text = JSON.stringify([value], (_key, part) => (part instanceof Uint8Array ? asBuffer(part).toJSON() : part));
  return createHash('sha256').update(text).digest('base64');
}

/** For each field whose change makes cached data wrong. */
function digestsOf(config: ResolverConfig): Record<string, string> {
  const names = Object.keys(resolverObject.fields) as (keyof ResolverConfig)[];
  const invalidating = names.filter((name) => resolverObject.fields[name].invalidates !== undefined);
  return Object.fromEntries(invalidating.map((name) => [name, digestOf(config[name])]));
}

function jsonBlock(kind: number, value: TransferHeader | ResolverHeader): Buffer {
  return Buffer.concat([Buffer.of(kind), Buffer.from(JSON.stringify(value))]);
}

function* entryBlocks(resolver: Resolver): Generator<Uint8Array> {
  const { settings } = resolver;
  let block = Buffer.allocUnsafeSlow(BLOCK_BYTES);
  let end = 1;
  let now = resolver.now();
  const scan = resolver.cache.scan((key, value, keepUntil) => {
    if (keepUntil < now) return;
    const size = ITEM.key + key.length + value.length;
    if (end + size > block.length) block = Buffer.concat([block], 2 * (end + size));
    block.writeUInt16BE(key.length, end + ITEM.keyLength);
    block.writeUInt32BE(value.length, end + ITEM.valueLength);
    block.writeUInt32BE(keepUntil, end + ITEM.keepUntil);
    block.set(key, end + ITEM.key);
    block.set(value, end + ITEM.key + key.length);
    end += size;
  });
  // After a change of settings, the entries would no longer match the digests that went before them.
  while (resolver.settings === settings && !scan.next().done) {
    block[0] = BlockKind.entries;
    yield new Uint8Array(block.subarray(0, end));
    end = 1;
    now = resolver.now();
  }
}

/** The resolvers may go on working between two blocks. */
export function* exportCaches(resolvers: Resolver[], time: number, upstreamPort: number): Generator<Uint8Array> {
  yield jsonBlock(BlockKind.header, { layout: digestOf(LAYOUT), time, upstreamPort });
  for (const resolver of resolvers) {
    yield jsonBlock(BlockKind.resolver, { name: resolver.name, digests: digestsOf(resolver.settings.config) });
    yield* entryBlocks(resolver);
  }
}

/** Fills the caches of resolvers that do not serve yet. */
export class CacheImport {
  private readonly filled: Resolver[] = [];
  private readonly skipped: string[] = [];
  private current?: Resolver;
  private entries = 0;

  constructor(
    private readonly resolvers: readonly Resolver[],
    private readonly now: () => number,
    private readonly upstreamPort: number,
  ) {}

  /** Throws if nothing of the series can be used. */
  add(bytes: Uint8Array): void {
    const block = asBuffer(bytes);
    if (block[0] === BlockKind.entries) this.addEntries(block);
    else if (block[0] === BlockKind.resolver) this.beginResolver(JSON.parse(block.toString('utf8', 1)));
    else if (block[0] === BlockKind.header) this.checkHeader(JSON.parse(block.toString('utf8', 1)));
    else throw new Error('it has another format');
  }

  /** Unless `isWhole`, all that was added is removed again. */
  finish(isWhole: boolean): CacheImportReport {
    if (!isWhole) for (const { cache } of this.filled) cache.removeWhere(() => true);
    return { entries: this.entries, skipped: this.skipped };
  }

  private checkHeader({ layout, time, upstreamPort }: TransferHeader): void {
    if (layout !== digestOf(LAYOUT)) throw new Error('it is from a version with another format');
    if (time > this.now()) throw new Error('it was written at a later time than the clock shows now');
    if (upstreamPort !== this.upstreamPort) throw new Error('it was filled with another --dns-port');
  }

  private beginResolver({ name, digests }: ResolverHeader): void {
    const resolver = this.resolvers.find((candidate) => candidate.name === name);
    // A field that the writer did not know had its default.
    const before = { ...digestsOf(resolverObject.decode({ name })), ...digests };
    const changed = Object.entries(resolver ? digestsOf(resolver.settings.config) : {})
      .filter(([field, digest]) => before[field] !== digest)
      .map(([field]) => field);
    this.current = changed.length === 0 ? resolver : undefined;
    if (this.current) this.filled.push(this.current);
    else this.skipped.push(`resolver ${excerpt(name)}: ${resolver ? `${changed.join(', ')} changed` : 'it is gone'}`);
  }

  private addEntries(block: Buffer): void {
    if (this.current === undefined) return;
    const now = this.now();
    for (let at = 1; at < block.length; ) {
      const keyEnd = at + ITEM.key + block.readUInt16BE(at + ITEM.keyLength);
      const end = keyEnd + block.readUInt32BE(at + ITEM.valueLength);
      const keepUntil = block.readUInt32BE(at + ITEM.keepUntil);
      if (keepUntil >= now) {
        this.current.cache.restore(block.subarray(at + ITEM.key, keyEnd), block.subarray(keyEnd, end), keepUntil, now);
        this.entries++;
      }
      at = end;
    }
  }
}
