import { keyedHash, randomHashKey } from '../../base/hash.js';
import type { Counters } from '../../base/host.js';
import { copyBytes } from '../../base/octets.js';
import { ENTRY, Kind } from '../../cache/entry.js';
import type { Network } from '../../dns/address.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { ListRegistry } from '../../lists/registry.js';
import { addressListObject } from '../../schema/objects/lists.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import type { ObjectChange } from '../../store/update.js';
import type { ResolverUpdate } from '../cache/allocator.js';
import { isPrefetchDue } from '../cache/prefetch-due.js';
import { CacheView } from '../cache/view.js';
import {
  type AnswerSource,
  LookupFlag,
  type LookupRequest,
  type Question,
  type Resolution,
  type SendLookup,
} from '../source.js';
import { ClientSubnets } from './client-subnet.js';
import { LocalData, NO_SUCH_TYPE } from './local-data.js';
import { ResolverZones, ZoneCatalog } from './local-zones.js';

const PREFETCH_SLOTS = 4096;

const nameBytes = Buffer.alloc(MAX_NAME_LENGTH);

function ignore(): void {}

/** The server's scope refers to the representative network, so the client is told its own prefix length instead. */
function translateScope(entry: Uint8Array, offset: number, clientScope: number): void {
  if (clientScope >= 0 && entry[offset + ENTRY.scope] > 0) entry[offset + ENTRY.scope] = clientScope;
}

class ResolverFront implements AnswerSource {
  lookups = 0;
  misses = 0;
  cache: CacheView | undefined;
  local: LocalData | undefined;
  zones: ResolverZones | undefined;
  subnets: ClientSubnets | undefined;
  prefetchRatio = 0;
  private readonly hashKey = randomHashKey();
  /** A key's hash mixed with the second of its last prefetch request, so that a popular name makes one a second. */
  private readonly requested = new Int32Array(PREFETCH_SLOTS);

  constructor(
    private readonly resolver: string,
    private readonly send: SendLookup,
  ) {}

  read(question: Question, now: number, into: Uint8Array, offset: number): number {
    this.lookups++;
    const fixed = this.findFixed(question);
    if (fixed !== undefined) {
      into.set(fixed, offset);
      return fixed.length;
    }
    const { cache, subnets } = this;
    let length = 0;
    if (cache !== undefined && !question.forceResolution) {
      cache.key.copyName(question.name, question.nameLength);
      if (subnets === undefined || subnets.select(question) === 0) {
        length = cache.find(question.type, now, into, offset);
      } else {
        length = cache.findForSubnet(question.type, subnets.subnet, now, into, offset);
        translateScope(into, offset, subnets.clientScope);
      }
      if (length > 0 && isPrefetchDue(into, offset, this.prefetchRatio, now)) this.prefetch(question, cache, now);
    }
    if (length === 0) {
      this.misses++;
      return 0;
    }
    if (into[offset + ENTRY.kind] !== Kind.nxdomain || !this.hasName(question)) return length;
    into.set(NO_SUCH_TYPE, offset);
    return NO_SUCH_TYPE.length;
  }

  peek(question: Question, now: number, into: Uint8Array, offset: number): number {
    const { lookups, misses } = this;
    const length = this.read(question, now, into, offset);
    this.lookups = lookups;
    this.misses = misses;
    return length;
  }

  resolve(question: Question, done: (resolution: Resolution) => void): void {
    const flags =
      (question.overStream ? LookupFlag.overStream : 0) |
      (question.forceResolution ? LookupFlag.forceResolution : 0) |
      (question.tracing ? LookupFlag.tracing : 0);
    const request = this.requestFor(question, flags, question.workSpent);
    const clientScope = request.subnet === '' ? -1 : (this.subnets?.clientScope ?? -1);
    const exists = this.hasName(question);
    if (clientScope < 0 && !exists) {
      this.send(request, done);
      return;
    }
    this.send(request, (resolution) => {
      if (resolution.outcome === 'dropped') return done(resolution);
      const entry = Buffer.from(
        exists && resolution.entry[ENTRY.kind] === Kind.nxdomain ? NO_SUCH_TYPE : resolution.entry,
      );
      translateScope(entry, 0, clientScope);
      done({ ...resolution, entry });
    });
  }

  acceptsSubnet(question: Question): boolean {
    return this.subnets?.accepts(question) ?? true;
  }

  /** The answer from the configuration, if it has one. */
  private findFixed(question: Question): Buffer | undefined {
    const { name, nameLength, type } = question;
    const { local, zones } = this;
    const preloaded = local?.findPreloaded(name, nameLength, type);
    if (preloaded !== undefined) return preloaded;
    const entry = zones?.find(name, nameLength, type) ?? local?.findSynthesized(name, nameLength);
    return entry !== undefined && entry[ENTRY.kind] === Kind.nxdomain && this.hasName(question) ? NO_SUCH_TYPE : entry;
  }

  private hasName({ name, nameLength }: Question): boolean {
    return this.local?.hasName(name, nameLength) === true || this.zones?.hasName(name, nameLength) === true;
  }

  private prefetch(question: Question, { key }: CacheView, now: number): void {
    const hash = keyedHash(this.hashKey, key.bytes, 0, key.length);
    const slot = hash & (PREFETCH_SLOTS - 1);
    if (this.requested[slot] === (hash ^ now)) return;
    this.requested[slot] = hash ^ now;
    this.send(this.requestFor(question, LookupFlag.prefetch, 0), ignore);
  }

  private requestFor(question: Question, flags: number, workSpent: number): LookupRequest {
    const { subnets } = this;
    return {
      resolver: this.resolver,
      name: nameBytes.toString('latin1', 0, copyBytes(question.name, 0, question.nameLength, nameBytes, 0)),
      type: question.type,
      flags,
      workSpent,
      subnet: subnets?.subnet.toString('latin1', 0, subnets.select(question)) ?? '',
    };
  }
}

/** The resolvers, as one query thread sees them. */
export class AnswerSources {
  private readonly sources = new Map<string, ResolverFront>();
  private readonly representatives = new Map<string, { ipv4?: Network; ipv6?: Network }>();
  private readonly zones = new ZoneCatalog();
  private retiredLookups = 0;

  constructor(
    private readonly lists: ListRegistry,
    private readonly send: SendLookup,
  ) {}

  /** The same object for as long as the thread lives, whatever happens to the resolver. */
  get(resolver: string): AnswerSource {
    return this.sourceOf(resolver);
  }

  apply(update: ResolverUpdate): void {
    this.zones.apply(update.objects);
    for (const change of update.objects) {
      if (change.type === resolverObject.name) this.applyResolver(change);
      else if (change.type === addressListObject.name) this.applyAddressList(change);
    }
    for (const { resolver, memory } of update.caches) this.sourceOf(resolver).cache = new CacheView(memory);
  }

  counters(): Counters {
    const present = [...this.sources].filter(([, source]) => source.local !== undefined);
    return {
      server: { lookups: present.reduce((sum, [, source]) => sum + source.lookups, this.retiredLookups) },
      resolvers: Object.fromEntries(
        present.map(([name, { lookups, misses }]) => [name, { lookups, 'cache-misses': misses }]),
      ),
    };
  }

  private sourceOf(resolver: string): ResolverFront {
    const source = this.sources.get(resolver) ?? new ResolverFront(resolver, this.send);
    this.sources.set(resolver, source);
    return source;
  }

  private applyResolver({ key, fields }: ObjectChange): void {
    const source = this.sourceOf(key);
    const config = fields && resolverObject.decode(fields);
    const subnetConfig = config?.['client-subnet'];
    source.local = config && new LocalData(config);
    source.zones = config && new ResolverZones(config, this.zones.of(key), this.zones.shared);
    source.subnets = subnetConfig && new ClientSubnets(subnetConfig, this.lists, this.representatives);
    source.prefetchRatio = config?.['prefetch-ratio'] ?? 0;
    if (config !== undefined) return;
    this.retiredLookups += source.lookups;
    source.lookups = source.misses = 0;
    source.cache = undefined;
  }

  private applyAddressList({ key, fields }: ObjectChange): void {
    const list = fields && addressListObject.decode(fields);
    if (list === undefined) this.representatives.delete(key);
    else
      this.representatives.set(key, {
        ipv4: list['representative-address-v4'],
        ipv6: list['representative-address-v6'],
      });
  }
}
