import type { Host } from '../engine/base/host.js';
import type { Channel } from '../engine/channel/conf.js';
import type { Runtime } from '../engine/control/runtime.js';
import type { ControlTable } from '../engine/control/table.js';
import type { RingMemory } from '../engine/monitor/ring.js';
import type { Store } from '../engine/store/store.js';
import type { ConfigUpdate } from '../engine/store/update.js';

/** What the daemon offers the services on its main thread. */
export interface DaemonContext {
  readonly host: Host;
  readonly store: Store;
  /** For hearing events, counting, changing the configuration, and finding other services. */
  readonly table: ControlTable;
  readonly runtime: Runtime;
  /** One for each thread that can ever run, so the lists never change. */
  readonly rings: Readonly<Record<'queries' | 'exchanges' | 'dnstap', readonly RingMemory[]>>;
  /** False under `--no-statmon`. */
  readonly statmon: boolean;
  /** The `statmon` entry of channel.conf, if there is one. */
  readonly statmonChannel?: Channel;
  /** `--statmon-directory`, as an absolute path. */
  readonly statmonDirectory?: string;
  /**
   * Replaces the errors that one part of the daemon, `source`, reports for an object. The messages show in the object's
   * `errors`; each new one is logged and raises `server.configuration-error`.
   */
  setErrors(source: string, type: string, key: string, messages: readonly string[]): void;
}

export interface Service {
  /** Runs once, before the first `apply`. */
  start?(): void | Promise<void>;
  /** Gets everything first, then each change, which is acknowledged when this resolves. Calls never overlap. */
  apply?(update: ConfigUpdate): void | Promise<void>;
  /** Runs at SIGHUP, once channel.conf has been read again. */
  rescan?(): void | Promise<void>;
  close?(): void | Promise<void>;
}

export type ServiceClass = new (context: DaemonContext) => Service;
