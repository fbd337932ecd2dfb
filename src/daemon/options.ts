import type { Channel } from '../engine/channel/conf.js';

/** The flags of `serve`, resolved. They must be serializable as JSON, because the nanny passes them on. */
export interface ServerOptions {
  /** Absolute, as are the other paths. */
  readonly database: string;
  readonly directory: string;
  /** Names from channel.conf, or literal channels; the default channel when empty. */
  readonly channels: readonly string[];
  readonly dnsPort: number;
  readonly fileLimit?: number;
  readonly user?: string;
  readonly tcpAcl?: string;
  readonly udpAcl?: string;
  readonly statmon: boolean;
  readonly statmonDirectory?: string;
  /** Whether to replace the daemon that serves the database. */
  readonly takeover?: boolean;
  /** The command line as it was typed, for `process-information`. */
  readonly arguments: readonly string[];
}

/** Read before the daemon gives up root, as channel.conf is usually private. SIGHUP replaces them. */
export interface Channels {
  control: readonly Channel[];
  statmon?: Channel;
}
