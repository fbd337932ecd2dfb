import { sumCounters } from './base/counters.js';
import type { Host } from './base/host.js';
import type { Configuration } from './config/configuration.js';
import { productVersion } from './control/process-facts.js';
import type { Runtime } from './control/runtime.js';
import { DNS_PORT } from './dns/constants.js';
import { ListRegistry } from './lists/registry.js';
import { applyUpdate } from './query/apply-update.js';
import { QueryEngine } from './query/engine.js';
import { SharedState } from './query/shared-state.js';
import { AnswerSources } from './resolver/front/front.js';
import { Recursor } from './resolver/recursor.js';
import { managedKeysStateName } from './store/managed-keys.js';

/** The daemon's query path and resolvers in the calling thread, with no listener, for trying a database offline. */
export async function startLocalRuntime(
  configuration: Configuration,
  host: Host,
): Promise<Runtime & { close(): void }> {
  const shared = new SharedState();
  const lists = new ListRegistry();
  const recursor = new Recursor({
    host,
    lists,
    upstreamPort: DNS_PORT,
    observer: { enabled: false, observe: () => {} },
    isOwnAddress: () => false,
    // A trial leaves the database as it found it.
    keyState: { load: (resolver) => configuration.store.state.get(managedKeysStateName(resolver)), save: () => {} },
  });
  const sources = new AnswerSources(lists, (request, done) => setImmediate(() => recursor.lookup(request, done)));
  const engine = new QueryEngine({ host, lists, sources, version: productVersion() });
  const parts = { lists, recursor, sources, engine };
  await configuration.subscribe(async (change) => applyUpdate(parts, shared.prepare(change)));
  return {
    askQueryEngine: (request) => engine.inspect(request),
    askRecursor: async (request) => recursor.inspect(request),
    counters: async () => sumCounters([engine.counters(), sources.counters(), recursor.counters()]),
    errors: () => recursor.errors(),
    close: () => recursor.close(),
  };
}
