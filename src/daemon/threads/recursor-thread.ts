// A thread that asks other servers, and writes their answers to the caches.

import { workerData } from 'node:worker_threads';
import { collectGarbage } from '../../engine/base/system/memory.js';
import { lowerThreadPriority } from '../../engine/base/system/priority.js';
import type { Value } from '../../engine/base/value.js';
import { ListRegistry } from '../../engine/lists/registry.js';
import { ExchangeTap } from '../../engine/monitor/tap.js';
import { upstreamLimits } from '../../engine/net/upstream-limits.js';
import { applyUpdate } from '../../engine/query/apply-update.js';
import { CacheImport, exportCaches } from '../../engine/resolver/cache-transfer.js';
import { Recursor } from '../../engine/resolver/recursor.js';
import { Siblings } from '../../engine/resolver/siblings/siblings.js';
import type { SendLookup } from '../../engine/resolver/source.js';
import { nameThread } from '../../engine/thread/name.js';
import { ownAddressTest } from '../listeners/own-addresses.js';
import { rehearseRecursion } from '../takeover/warm-up/recursion.js';
import { Backlog } from './backlog.js';
import { serveLookups } from './lookups.js';
import { connectToParent } from './parent.js';
import type { RecursorParent, RecursorThread, RecursorThreadData } from './protocol.js';
import { systemThreadId } from './usage.js';

nameThread('rec');
// Under a flood the query threads must keep up, or the kernel drops all clients' packets alike. This thread sheds fairly.
lowerThreadPriority(5);
const { upstreamPort, ring, place, memory } = workerData as RecursorThreadData;
const { main, host } = connectToParent<RecursorParent>();
const lists = new ListRegistry();
const keyStates = new Map<string, Value | undefined>();
let isOwnAddress = ownAddressTest([]);
let cacheExport: Generator<Uint8Array> | undefined;
let cacheImport: CacheImport | undefined;
const nowInSeconds = (): number => Math.floor(host.now() / 1000);

const recursor = new Recursor({
  host,
  lists,
  upstreamPort,
  keepsLocalRoot: true,
  siblings: new Siblings(place, memory, (news) => main.notify('relay', news)),
  floodReports: {
    floodBegan: (...facts) => main.notify('floodBegan', ...facts),
    floodEnded: (...facts) => main.notify('floodEnded', ...facts),
  },
  observer: new ExchangeTap(ring),
  isOwnAddress: (address, port) => isOwnAddress(address, port),
  keyState: {
    load: (resolver) => keyStates.get(resolver),
    save(resolver, state) {
      keyStates.set(resolver, state);
      main.notify('saveKeyState', resolver, state);
    },
  },
});

const backlog = new Backlog<Parameters<SendLookup>>({
  start: ([request, done]) => recursor.lookup(request, done),
  shed: ([request, done]) => recursor.shed(request, done),
  now: () => performance.now(),
  groupOf: ([request]) => recursor.shareOf(request),
  capacity: () => recursor.backlogCapacity,
});

main.serve<RecursorThread>({
  apply: (update) => applyUpdate({ lists, recursor }, update),
  rehearse: rehearseRecursion,
  serveLookups: (port) =>
    serveLookups(
      port,
      (request, done) => backlog.add([request, done]),
      () => backlog.isBehind,
    ),
  hear: (news) => recursor.hear(news),
  restoreKeyState: (resolver, state) => void keyStates.set(resolver, state),
  setOwnListeners(listeners, addresses) {
    isOwnAddress = ownAddressTest(listeners, addresses);
  },
  setUpstreamLimits: (limits) => void Object.assign(upstreamLimits, limits),
  exportCacheBlock(isFirst) {
    if (isFirst) cacheExport = exportCaches(recursor.resolvers(), nowInSeconds(), upstreamPort);
    return cacheExport?.next().value;
  },
  importCacheBlock(block) {
    cacheImport ??= new CacheImport(recursor.resolvers(), nowInSeconds, upstreamPort);
    cacheImport.add(block);
  },
  endCacheImport(isWhole) {
    const report = cacheImport?.finish(isWhole) ?? { entries: 0, skipped: [] };
    cacheImport = undefined;
    return report;
  },
  inspect: (request) => recursor.inspect(request),
  counters: () => recursor.counters(),
  errors: () => recursor.errors(),
  systemId: systemThreadId,
  collectGarbage,
});
