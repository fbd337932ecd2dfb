// A thread that answers clients: either over UDP, or over TCP, DoT and DoH.

import { hostname } from 'node:os';
import { workerData } from 'node:worker_threads';
import { sumCounters } from '../../engine/base/counters.js';
import { collectGarbage } from '../../engine/base/system/memory.js';
import { productVersion } from '../../engine/control/process-facts.js';
import { ListRegistry } from '../../engine/lists/registry.js';
import { DnstapWriter } from '../../engine/monitor/dnstap-writer.js';
import { QueryTap } from '../../engine/monitor/tap.js';
import { applyUpdate } from '../../engine/query/apply-update.js';
import { QueryEngine } from '../../engine/query/engine.js';
import { AnswerSources } from '../../engine/resolver/front/front.js';
import { invalidProxyHeaders } from '../../features/proxy-protocol/feature.js';
import { Balancers } from '../listeners/balancers.js';
import { noteRecursionBehind } from '../listeners/moderation.js';
import { StreamHelper, StreamListeners } from '../listeners/streams/listeners.js';
import { UdpListeners } from '../listeners/udp.js';
import { rehearseQueries } from '../takeover/warm-up/queries.js';
import { LookupRouter } from './lookup-router.js';
import { connectLookups } from './lookups.js';
import { connectToParent } from './parent.js';
import type { QueryThread, QueryThreadData } from './protocol.js';
import { systemThreadId } from './usage.js';

const { role, ring, dnstapRing, lookups, acceptor } = workerData as QueryThreadData;
const { main, host } = connectToParent();
const lists = new ListRegistry();
const router = new LookupRouter(
  lookups.ports.map((port) => connectLookups(port, () => noteRecursionBehind(Date.now()))),
  lookups.hashKey,
);
const sources = new AnswerSources(lists, router.send);
const engine: QueryEngine = new QueryEngine({
  host,
  lists,
  sources,
  observer: new QueryTap(ring),
  version: productVersion(),
  onServer({ dnstap, 'proxy-protocol-from': balancerAddresses }) {
    balancers.configure(balancerAddresses ?? []);
    if (dnstap === undefined) return [];
    const { identity = hostname(), messages } = dnstap;
    return [new DnstapWriter(dnstapRing, { identity, messages, version: `cacheserve ${productVersion()}` })];
  },
});
const balancers = new Balancers(engine, host);
const first = role === 'tcp' && !acceptor ? new StreamListeners(engine, host, balancers) : undefined;
const listeners =
  first ?? (acceptor ? new StreamHelper(engine, balancers, acceptor) : new UdpListeners(balancers.datagrams));

if (first) setInterval(() => engine.tick(), 1000);

main.serve<QueryThread>({
  apply(update) {
    router.apply(update);
    applyUpdate({ lists, sources, engine }, update);
  },
  rehearse: rehearseQueries,
  listen: (wanted, maxClients, threads) => listeners.listen(wanted, maxClients, threads),
  addHelper: (port) => first?.addHelper(port),
  drain: () => listeners.drain(),
  sockets: () => listeners.sockets(),
  retire: () => listeners.retire(),
  setCookieSecrets(secrets) {
    engine.cookies.defaultSecrets = secrets;
  },
  inspect: (request) => engine.inspect(request),
  counters() {
    const server = { ...listeners.counters(), [invalidProxyHeaders.name]: balancers.invalidHeaders };
    return sumCounters([
      engine.counters(),
      sources.counters(),
      { server, resolvers: {}, sockets: listeners.sockets().length },
    ]);
  },
  systemId: systemThreadId,
  collectGarbage,
});
