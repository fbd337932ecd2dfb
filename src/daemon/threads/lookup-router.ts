import { type HashKey, keyedHash } from '../../engine/base/hash.js';
import { writeOctets } from '../../engine/dns/message-query.js';
import { MAX_NAME_LENGTH } from '../../engine/dns/name.js';
import { threadsOfResolver } from '../../engine/resolver/siblings/portions.js';
import type { SendLookup } from '../../engine/resolver/source.js';
import { resolverObject } from '../../engine/schema/objects/resolver.js';
import { type ConfigUpdate, changesTo } from '../../engine/store/update.js';

const nameBytes = new Uint8Array(MAX_NAME_LENGTH);

/**
 * Chooses the recursion thread for each lookup of a query thread, by a hash of the name. All clients of one name
 * therefore meet on one thread, and share its recursion. The key is secret, so nobody can aim a flood at one thread.
 */
export class LookupRouter {
  readonly send: SendLookup;
  private readonly threadsByResolver = new Map<string, number>();

  /** `lanes` has one function for each recursion thread. */
  constructor(
    private readonly lanes: readonly SendLookup[],
    hashKey: HashKey,
  ) {
    const route: SendLookup = (request, done) => {
      const hash = keyedHash(hashKey, nameBytes, 0, writeOctets(nameBytes, 0, request.name)) >>> 2;
      lanes[hash % (this.threadsByResolver.get(request.resolver) ?? 1)](request, done);
    };
    this.send = lanes.length === 1 ? lanes[0] : route;
  }

  apply(update: ConfigUpdate): void {
    if (this.lanes.length === 1) return;
    for (const { key, fields } of changesTo(update, resolverObject)) {
      if (fields === undefined) this.threadsByResolver.delete(key);
      else this.threadsByResolver.set(key, threadsOfResolver(resolverObject.decode(fields), this.lanes.length));
    }
  }
}
