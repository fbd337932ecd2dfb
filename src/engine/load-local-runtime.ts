import type { startLocalRuntime } from './local-runtime.js';

/** `startLocalRuntime`, without the cost of loading the resolver until a command needs it. */
export const loadLocalRuntime: typeof startLocalRuntime = async (configuration, host) =>
  (await import('./local-runtime.js')).startLocalRuntime(configuration, host);
