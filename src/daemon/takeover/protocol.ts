/*
 * The new process opens two connections to the old one: the first for these calls, the second for file descriptors.
 * If the first closes before `commit`, the new process ends and the old one takes back what it had given up.
 * Different releases speak this to each other, so add to it, and change nothing.
 */

import type { NamedSocket } from '../../engine/net/handed-sockets.js';
import type { FlushRequest } from '../../engine/resolver/inspect/request.js';
import type { ManagerSettings } from '../process/service-manager.js';
import type { DaemonContext } from '../service.js';
import type { Threads } from '../threads/threads.js';

export interface TakeoverGreeting {
  /** The text of /proc/self/cgroup. */
  readonly cgroup: string;
}

export interface ReleasedState {
  /** In the order in which `sendSocket` numbers them. */
  readonly sockets: readonly string[];
  /** The `resolver.flush` requests since the copy of the caches began. */
  readonly flushes: readonly FlushRequest[];
  /** In hex. Clients' cookies stay valid with it. */
  readonly cookieSecret: string;
}

/** What the new process asks of the old one, in this order. */
export interface OldProcess {
  /** Throws if the takeover cannot work. Returns the old process's link to systemd, if it has one. */
  begin(greeting: TakeoverGreeting): ManagerSettings | undefined;
  /** Nothing after the last block. */
  cacheBlock(isFirst: boolean): Promise<Uint8Array | undefined>;
  /** Stops commands and services and gives up the database. DNS is still answered. */
  release(): Promise<ReleasedState>;
  sendSocket(index: number): void;
  /** The new process serves. The old one stops reading, finishes its work, and exits. */
  commit(): void;
}

/** What a takeover needs of the daemon, on either side. */
export interface TakeoverParty {
  readonly context: DaemonContext;
  readonly threads: Threads;
  /** Gives the threads the configuration as it is now, without owning the database. */
  catchUp(): Promise<void>;
  /** Claims the database, and starts services, listeners and channels on the held sockets. */
  takeControl(): Promise<void>;
  /** The reverse, except that DNS is still answered. All listening sockets are held afterwards. */
  giveUpControl(): Promise<void>;
}

/** The DNS sockets in `held` that are not in `served`, by name. */
export function unservedSockets(held: readonly NamedSocket[], served: readonly NamedSocket[]): string[] {
  const names = new Set(served.map(({ name }) => name));
  return [...new Set(held.map(({ name }) => name))].filter((name) => /^(UDP|TCP) /.test(name) && !names.has(name));
}
