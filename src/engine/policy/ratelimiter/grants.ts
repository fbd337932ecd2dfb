import { type RatelimiterConfig, ratelimiterObject } from '../../schema/objects/policy.js';
import type { ObjectChange } from '../../store/update.js';
import { Grouping } from './grouping.js';
import { allocateTable, type TableMemory } from './table.js';

/** A ratelimiter's settings and its shared memory. It can be sent to another thread. */
export interface RatelimiterGrant {
  readonly config: RatelimiterConfig;
  readonly memory: TableMemory;
  /** Milliseconds since the epoch. */
  readonly created: number;
}

function settingsOf(config: RatelimiterConfig): string {
  return JSON.stringify([config.fields, config.qps, config.bps, config['maximum-entries'], config.unenforced]);
}

/** Runs on the main thread. A ratelimiter whose settings change starts again with an empty table. */
export class RatelimiterAllocator {
  private readonly grants = new Map<string, RatelimiterGrant>();

  prepare(changes: readonly ObjectChange[], now: number): RatelimiterGrant[] {
    const granted: RatelimiterGrant[] = [];
    for (const { type, key, fields } of changes) {
      if (type !== 'ratelimiter') continue;
      if (fields === undefined) {
        this.grants.delete(key);
        continue;
      }
      const config = ratelimiterObject.decode(fields);
      const before = this.grants.get(key);
      if (before !== undefined && settingsOf(before.config) === settingsOf(config)) continue;
      const capacity = config['maximum-entries'];
      const grant = { config, memory: allocateTable(capacity, new Grouping(config.fields).keySize), created: now };
      this.grants.set(key, grant);
      granted.push(grant);
    }
    return granted;
  }

  all(): RatelimiterGrant[] {
    return [...this.grants.values()];
  }
}
