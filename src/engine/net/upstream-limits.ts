/** How many file descriptors the thread that asks other servers may use. */
export interface UpstreamLimits {
  /** No pool of source ports is larger than this. */
  portsPerPool: number;
  /** TCP, TLS and HTTPS connections, of all resolvers together. */
  connections: number;
}

export const MAX_UPSTREAM_CONNECTIONS = 2048;

/** The daemon lowers these when its limit of open files needs it. */
export const upstreamLimits: UpstreamLimits = {
  portsPerPool: Number.POSITIVE_INFINITY,
  connections: MAX_UPSTREAM_CONNECTIONS,
};
