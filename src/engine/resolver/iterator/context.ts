import type { WireName } from '../../dns/record.js';
import type { ResolverCache } from '../cache/resolver-cache.js';
import type { Purpose, Task } from '../common/task.js';
import type { ZoneLoads } from '../load/zone-loads.js';
import type { LocalRoot } from '../local-root/local-root.js';
import type { UpstreamContext } from '../upstream/context.js';
import type { ServerTable } from '../upstream/servers.js';
import type { ValidatorContext } from '../validator/context.js';
import type { SharedLookups } from './shared-lookups.js';

/** What is needed to choose among the servers of a zone and to ask them. */
export interface ZoneQueryContext extends UpstreamContext, Pick<ValidatorContext, 'delegations' | 'lookUp' | 'now'> {
  readonly cache: ResolverCache;
  readonly servers: ServerTable;
  readonly zoneLoads: ZoneLoads;
  /** Starts a task that nobody waits for, if there is room for one. */
  lookUpInBackground(purpose: Purpose, name: WireName, type: number): void;
}

export type ZoneQueryTask = Task<ZoneQueryContext>;

/** Iteration asks servers and validates what they say. */
export type IteratorContext = ZoneQueryContext &
  ValidatorContext & { readonly localRoot?: LocalRoot; readonly sharedLookups: SharedLookups };
export type IteratorTask = Task<IteratorContext>;
