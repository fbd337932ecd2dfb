import { networkContains } from '../../dns/address.js';
import { authServerNodeObject } from '../../schema/objects/lists.js';
import type { Decoded } from '../../schema/type.js';
import type { ObjectChange } from '../../store/update.js';
import type { Server } from './servers.js';

export type ServerRule = Decoded<typeof authServerNodeObject>;

/** The nodes of every auth-server-list. */
export class ServerRules {
  private readonly rules = new Map<string, ServerRule>();
  private matches = new Map<string, WeakMap<Server, ServerRule | undefined>>();

  apply({ key, fields }: ObjectChange): void {
    if (fields === undefined) this.rules.delete(key);
    else this.rules.set(key, authServerNodeObject.decode(fields));
    this.matches = new Map();
  }

  /** The node with the longest prefix that holds the server. */
  ruleFor(list: string | undefined, server: Server): ServerRule | undefined {
    if (list === undefined) return undefined;
    const known = this.matches.get(list) ?? new WeakMap();
    if (!known.has(server)) this.matches.set(list, known.set(server, this.search(list, server)));
    return known.get(server);
  }

  private search(list: string, server: Server): ServerRule | undefined {
    let best: ServerRule | undefined;
    for (const rule of this.rules.values()) {
      if (rule.list !== list || !networkContains(rule.address, server.address)) continue;
      if (best === undefined || rule.address.prefixLength > best.address.prefixLength) best = rule;
    }
    return best;
  }
}
