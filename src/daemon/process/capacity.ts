import type { Host } from '../../engine/base/host.js';
import { memoryLimit } from '../../engine/base/system/cgroup.js';
import type { Table } from '../../engine/base/value.js';
import { cacheSizeOf } from '../../engine/resolver/cache/allocator.js';
import { resolverObject } from '../../engine/schema/objects/resolver.js';
import { DEFAULT_POOL_SIZE } from '../../engine/schema/objects/resolver-types.js';
import { type DescriptorShares, openFileLimit, shareDescriptors } from './descriptors.js';

const POOL_FIELDS = ['query-source-pool', 'query-source-pool-v6'] as const;
const RAISE_LIMIT = 'raise it with --fd-limit or LimitNOFILE=';
/** The threads and their heaps need about this much memory beside the caches, without lists. */
const BASE_MEMORY_BYTES = 128 * 2 ** 20;

interface ResolverDemand {
  /** In the order of `POOL_FIELDS`; absent for a field that is unset. */
  readonly pools: readonly (number | undefined)[];
  readonly cacheBytes: number;
}

const mebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;

/** Compares what the configuration asks for with the process's limits of open files and memory. */
export class Capacity {
  private readonly resolvers = new Map<string, ResolverDemand>();
  private warnedOfDefaultPools = false;

  constructor(
    private readonly host: Host,
    private readonly report: (type: string, key: string, errors: string[]) => void,
  ) {}

  /** Without `fields`, the resolver was deleted. */
  noteResolver(name: string, fields: Table | undefined): void {
    if (fields === undefined) {
      this.resolvers.delete(name);
      this.report('resolver', name, []);
      return;
    }
    const config = resolverObject.decode(fields);
    const cacheBytes = cacheSizeOf(fields);
    if (cacheBytes < config['max-cache-size'] && cacheBytes !== this.resolvers.get(name)?.cacheBytes) {
      this.host.log('notice', `resolver ${name} gets a cache of ${mebibytes(cacheBytes)}, to fit the memory limit`);
    }
    this.resolvers.set(name, { pools: POOL_FIELDS.map((field) => config[field]?.size), cacheBytes });
  }

  /** Divides the open files, and reports each setting that does not fit. */
  share(listening: number, tcpClients: number): DescriptorShares {
    const limit = openFileLimit();
    const pools = [...this.resolvers.values()].flatMap((demand) => demand.pools);
    const shares = shareDescriptors({
      limit,
      listening,
      tcpClients,
      pools: pools.map((size) => size ?? DEFAULT_POOL_SIZE),
    });
    const { portsPerPool } = shares.upstream;
    const shortage = (what: string, wanted: number, given: number): string[] =>
      given < wanted
        ? [`${what} is ${wanted}, but the limit of ${limit} open files allows only ${given}; ${RAISE_LIMIT}`]
        : [];

    this.report('server', '', [...shortage('max-tcp-clients', tcpClients, shares.tcpClients), ...this.memoryErrors()]);
    for (const [name, demand] of this.resolvers) {
      const errors = POOL_FIELDS.flatMap((field, index) => shortage(field, demand.pools[index] ?? 0, portsPerPool));
      this.report('resolver', name, errors);
    }
    const [cut] = pools.includes(undefined)
      ? shortage('the default pool of source ports', DEFAULT_POOL_SIZE, portsPerPool)
      : [];
    if (cut !== undefined && !this.warnedOfDefaultPools) this.host.log('warning', cut);
    this.warnedOfDefaultPools = cut !== undefined;
    return shares;
  }

  private memoryErrors(): string[] {
    const caches = [...this.resolvers.values()].reduce((sum, { cacheBytes }) => sum + cacheBytes, 0);
    if (caches + BASE_MEMORY_BYTES <= memoryLimit()) return [];
    const need = `the caches may grow to ${mebibytes(caches)} and the rest needs ${mebibytes(BASE_MEMORY_BYTES)}`;
    return [`${need}, but the cgroup's memory limit is ${mebibytes(memoryLimit())}; lower max-cache-size`];
  }
}
