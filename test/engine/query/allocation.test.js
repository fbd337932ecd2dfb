import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import packet from 'dns-packet';
import { Balancers } from '#dist/daemon/listeners/balancers.js';
import { parseAclElement } from '#dist/engine/dns/address.js';
import { DnstapWriter } from '#dist/engine/monitor/dnstap-writer.js';
import { createRing, Ring } from '#dist/engine/monitor/ring.js';
import { QueryEngine } from '#dist/engine/query/engine.js';
import { MAX_UDP_RESPONSE } from '#dist/engine/query/transport.js';
import { World } from '#test/authority-network.js';
import { proxyHeader } from '#test/proxy-header.js';
import { gist, peerOf, QueryRig, request } from '#test/query-rig.js';

const BATCH = 1000;
/** Until V8 has optimised a function, its arithmetic allocates. */
const MAX_BATCHES = 5000;
/** Less than the smallest object for each query, and room for what measuring takes. */
const MAX_BYTES_PER_QUERY = 4;

const POLICIES = `name-list.add name=blocked
  name-node.add list=blocked name=bad.example.test
  rule-list.add name=rules
  rule-node.add list=rules rule=*.ads.example.test
  rule-node.add list=rules rule='/^track[0-9]+\\./' action=(answer ((A 192.0.2.80))) extended-error=(16 Order)
  rule-node.add list=rules rule=client-ip:10.0.0.0/8
  rule-node.add list=rules rule=response-ip:10.0.0.0/8
  ratelimiter.add name=clients qps=1000000000 fields=((client-network (24 56)))`;

async function leastBytesPerCall(call, betweenBatches) {
  let least = Infinity;
  for (let batch = 0; batch < MAX_BATCHES && least >= MAX_BYTES_PER_QUERY; batch++) {
    await nextTurn();
    betweenBatches?.();
    const before = getHeapStatistics().used_heap_size;
    for (let count = 0; count < BATCH; count++) call();
    const grown = getHeapStatistics().used_heap_size - before;
    // Less than nothing means that garbage was collected meanwhile.
    if (grown >= 0) least = Math.min(least, grown / BATCH);
  }
  return least;
}

test('an answer from the cache, or from a block list, allocates nothing', async (context) => {
  const world = new World().hierarchy({ zone: 'alias.example.test CNAME www.example.test' });
  for (const name of ['www', 'alias', 'none']) await world.ask(`${name}.example.test`);
  world.put('local-zone', { name: 'lan', records: [['*.lan', 'A', '192.0.2.7']] });
  const rig = await QueryRig.start(context, `${POLICIES}\nresolver.update name=world rebinding-protection={}`);
  await rig.bind('selector=(ratelimiter clients) action=drop');
  // So many list policies are passed over with one search.
  for (let count = 0; count < 12; count++) await rig.bind('selector=(qname (blocked exact)) action=drop');
  await rig.bind('selector=(qname (blocked subdomain)) action=answer-nxdomain');
  await rig.bind('action=(apply-rules (rules))');
  await rig.tell('server.update cookies=on');
  const { lists } = rig.main;
  const engine = new QueryEngine({ host: rig.host, lists, sources: world.sources, version: '1' });
  engine.apply(rig.shared.snapshot(lists.snapshot()));

  const [peer, output, now] = [peerOf(), Buffer.alloc(MAX_UDP_RESPONSE), world.seconds * 1000];
  for (const [name, expected, options] of [
    ['www.example.test', '198.51.100.1'],
    ['alias.example.test', 'www.example.test 198.51.100.1'],
    ['none.example.test', 'NXDOMAIN'],
    ['a.b.lan', '192.0.2.7'],
    ['a.onion', 'NXDOMAIN'],
    ['a.bad.example.test', 'NXDOMAIN'],
    ['a.ads.example.test', 'NXDOMAIN'],
    ['track7.example.test', '192.0.2.80'],
    ['www.example.test', '198.51.100.1', [{ code: 10, data: Buffer.alloc(24, 1) }]],
  ]) {
    const message = request(name, 'A', { edns: { options } });
    const answer = () => engine.handle(message, 0, message.length, peer, undefined, now, output, 0);
    const bytes = await leastBytesPerCall(answer);
    assert.ok(bytes < MAX_BYTES_PER_QUERY, `${name} takes ${bytes} bytes`);
    assert.equal(gist(packet.decode(output.subarray(0, answer()))), expected);
  }
});

test('neither does it behind a balancer, with metrics and dnstap', async (context) => {
  const world = new World().hierarchy();
  await world.ask('www.example.test');
  const rig = await QueryRig.start(context, `${POLICIES}\nserver.update metrics-listen=9153`);
  await rig.bind('selector=(qname (blocked subdomain)) action=answer-nxdomain');
  const { lists } = rig.main;
  const memory = createRing();
  const writer = new DnstapWriter(memory, {
    identity: 'a',
    version: '1',
    messages: ['client-query', 'client-response'],
  });
  const engine = new QueryEngine({
    host: rig.host,
    lists,
    sources: world.sources,
    version: '1',
    onServer: () => [writer],
  });
  engine.apply(rig.shared.snapshot(lists.snapshot()));
  const balancers = new Balancers(engine, rig.host);
  assert.equal(balancers.datagrams.handle, engine.handle, 'without balancers, nothing is in the way');
  balancers.configure([parseAclElement('0.0.0.0/0')]);

  const [peer, output, now, ring] = [peerOf(), Buffer.alloc(MAX_UDP_RESPONSE), world.seconds * 1000, new Ring(memory)];
  for (const [name, expected] of [
    ['www.example.test', '198.51.100.1'],
    ['a.bad.example.test', 'NXDOMAIN'],
  ]) {
    const message = Buffer.concat([proxyHeader('203.0.113.7'), request(name, 'A')]);
    const answer = () => balancers.datagrams.handle(message, 0, message.length, peer, undefined, now, output, 0);
    const bytes = await leastBytesPerCall(answer, () => ring.drain(Infinity, () => {}));
    assert.ok(bytes < MAX_BYTES_PER_QUERY, `${name} takes ${bytes} bytes`);
    assert.equal(gist(packet.decode(output.subarray(0, answer()))), expected);
  }
  assert.equal(ring.takeDropped(), 0);
  assert.ok(engine.counters().breakdown['name-list blocked'] > BATCH);
});
