import type { WireName } from '../../dns/record.js';
import { type CompiledSelector, matchIf } from '../../policy/policy.js';
import { NameTable } from '../../resolver/common/name-table.js';
import { ratelimiterObject } from '../../schema/objects/policy.js';
import { type ResolverConfig, resolverObject } from '../../schema/objects/resolver.js';
import type { Selector } from '../../schema/selectors.js';
import type { ObjectChange } from '../../store/update.js';

/** True under a trust anchor, and false under a negative one, which wins for the same domain. */
function anchorsOf(config: ResolverConfig): NameTable<boolean> {
  const anchors = new Map([...config['trusted-keys'], ...config['managed-keys']].map(({ name }) => [name, true]));
  for (const name of config['negative-trust-anchors']) anchors.set(name, false);
  return new NameTable(anchors);
}

/** What one simulated query cannot show: whether it would be rate-limited in a flood, and whether it is validated. */
export class Defences {
  /** Set it before each query. */
  isOverLimit = false;
  /** The ratelimiters that have a limit and enforce it. */
  private readonly enforced = new Set<string>();
  private readonly anchors = new Map<string, NameTable<boolean>>();

  hook(selector: Selector, test: CompiledSelector): CompiledSelector {
    if (selector.kind !== 'ratelimiter') return test;
    return (query) => (this.isOverLimit ? matchIf(!query.overStream && this.enforced.has(selector.name)) : test(query));
  }

  apply(changes: readonly ObjectChange[]): void {
    for (const { type, key, fields } of changes) {
      if (type === ratelimiterObject.name) {
        const config = fields && ratelimiterObject.decode(fields);
        if (config && !config.unenforced && (config.qps ?? config.bps) !== undefined) this.enforced.add(key);
        else this.enforced.delete(key);
      } else if (type === resolverObject.name) {
        if (fields) this.anchors.set(key, anchorsOf(resolverObject.decode(fields)));
        else this.anchors.delete(key);
      }
    }
  }

  validates(resolver: string, name: WireName): boolean {
    return this.anchors.get(resolver)?.closestTo(name) === true;
  }
}
