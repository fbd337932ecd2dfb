import { readFileSync } from 'node:fs';
import { MAX_UPSTREAM_CONNECTIONS, type UpstreamLimits } from '../../engine/net/upstream-limits.js';

/** Standard streams, the database, and the event loops of the threads that every daemon has. */
const BASE_DESCRIPTORS = 64;
/** Kept for the Command Channel, /metrics, list files, feeds and the query store. */
const CONTROL_DESCRIPTORS = 512;
/** Fewer source ports would make forged responses too easy to place. */
const MIN_PORTS_PER_POOL = 8;

export interface DescriptorDemand {
  /** The limit of open files. */
  readonly limit: number;
  /** Listening sockets, and the event loops of the UDP threads. */
  readonly listening: number;
  readonly tcpClients: number;
  /** The size of each pool of source ports. */
  readonly pools: readonly number[];
}

export interface DescriptorShares {
  readonly tcpClients: number;
  readonly upstream: UpstreamLimits;
}

/** `Infinity` where the system does not tell. */
export function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/** The largest size to which the pools can be cut so that together they fit in `room`. */
function poolCeiling(pools: readonly number[], room: number): number {
  let left = room;
  for (const [index, size] of pools.toSorted((one, other) => one - other).entries()) {
    const share = Math.floor(left / (pools.length - index));
    if (size > share) return Math.max(share, MIN_PORTS_PER_POOL);
    left -= size;
  }
  return Infinity;
}

/**
 * Divides the open files, so that clients cannot use up those that recursion and the channel need. When client
 * connections and source ports do not both fit, each may have half of the room, and what the other leaves.
 */
export function shareDescriptors({ limit, listening, tcpClients, pools }: DescriptorDemand): DescriptorShares {
  const eighth = Math.floor(limit / 8);
  const connections = Math.min(MAX_UPSTREAM_CONNECTIONS, eighth);
  const room = Math.max(0, limit - BASE_DESCRIPTORS - listening - Math.min(CONTROL_DESCRIPTORS, eighth) - connections);
  const ports = pools.reduce((sum, size) => sum + size, 0);
  const clients = Math.min(tcpClients, Math.max(room - ports, Math.floor(room / 2), 1));
  return { tcpClients: clients, upstream: { connections, portsPerPool: poolCeiling(pools, room - clients) } };
}
