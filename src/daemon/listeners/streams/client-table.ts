import { isIpv4 } from '../../../engine/dns/address.js';
import { isLinkLocal } from '../../../engine/net/interfaces.js';
import { Activity } from './activity.js';

/** The search for an idle connection looks at no more than this many, so that it takes constant time. */
const SEARCH_LENGTH = 128;

function networkKeyOf(address: Uint8Array): string {
  return String.fromCharCode(...(isIpv4(address) || isLinkLocal(address) ? address : address.subarray(0, 8)));
}

/** One of the places that `max-tcp-clients` allows, as the thread that accepts connections sees it. */
export class ClientPlace extends Activity {
  /** Whom the connection counts against: an IPv4 address, or an IPv6 /64, since one host can use all of that. */
  network: string;
  /** Its `lastUsed` when it was last put at the end of its group. */
  queuedAt: number;
  /** The number of the thread that serves it. */
  thread = 0;

  constructor(pages: readonly Float64Array[], slot: number, address: Uint8Array, now: number) {
    super(pages, slot);
    this.network = networkKeyOf(address);
    this.lastUsed = this.queuedAt = now;
    this.waiting = 0;
  }
}

/** The connections of one network. */
type Group = Set<ClientPlace>;

/** The open client connections of all threads, grouped so that a full server can share its places fairly. */
export class ClientTable {
  private readonly groups = new Map<string, Group>();
  /** At index N, the groups of N connections. The last index is never empty. */
  private readonly groupsBySize: Set<Group>[] = [];
  size = 0;

  add(place: ClientPlace): void {
    const group = this.groups.get(place.network) ?? new Set();
    this.groups.set(place.network, group);
    this.groupsBySize[group.size]?.delete(group);
    this.rank(group.add(place));
    this.size++;
  }

  /** From now on the connection counts against the client that a balancer has named. */
  reassign(place: ClientPlace, address: Uint8Array): void {
    if (!this.remove(place)) return;
    place.network = networkKeyOf(address);
    this.add(place);
  }

  /** Returns whether it was in the table. */
  remove(place: ClientPlace): boolean {
    const group = this.groups.get(place.network);
    if (!group?.has(place)) return false;
    this.groupsBySize[group.size].delete(group);
    group.delete(place);
    if (group.size > 0) this.rank(group);
    else this.groups.delete(place.network);
    if (this.groupsBySize.at(-1)?.size === 0) this.groupsBySize.pop();
    this.size--;
    return true;
  }

  /**
   * The connection to close so that a newcomer gets a place, if any. It belongs to a network that holds the most, and
   * more than the newcomer's. An idle one is preferred. A busy one is chosen only if its network then still holds as
   * many as the newcomer's: otherwise a client could keep every place by asking for names that never resolve.
   */
  chooseToEvict(newcomer: Uint8Array): ClientPlace | undefined {
    const most = this.groupsBySize.length - 1;
    const own = this.groups.get(networkKeyOf(newcomer))?.size ?? 0;
    if (most <= own) return undefined;
    const candidates = this.firstOfLargest();
    // Those that were used since the last search go to the back, so that the next search looks at others.
    for (const place of candidates) {
      if (place.lastUsed === place.queuedAt) continue;
      place.queuedAt = place.lastUsed;
      this.remove(place);
      this.add(place);
    }
    candidates.sort((one, other) => one.queuedAt - other.queuedAt);
    return candidates.find(({ waiting }) => waiting === 0) ?? (most > own + 1 ? candidates[0] : undefined);
  }

  private firstOfLargest(): ClientPlace[] {
    const places: ClientPlace[] = [];
    for (const group of this.groupsBySize.at(-1) ?? []) {
      for (const place of group) if (places.push(place) === SEARCH_LENGTH) return places;
    }
    return places;
  }

  private rank(group: Group): void {
    this.groupsBySize[group.size] ??= new Set();
    this.groupsBySize[group.size].add(group);
  }
}
