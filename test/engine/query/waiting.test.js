import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PENDING } from '#dist/engine/query/transport.js';
import { peerOf, QueryRig, request } from '#test/query-rig.js';

function release(rig) {
  const { held } = rig;
  rig.held = undefined;
  for (const finish of held) finish();
}

test('a retransmission over UDP is dropped while the first waits, and answered afterwards', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('a.test A', '192.0.2.1').held = [];
  const senders = [{}, {}, { id: 2 }, { client: '192.0.2.10#40001' }, { protocol: 'tcp' }, { protocol: 'tcp' }];
  const gists = senders.map((options) => rig.gist('a.test', 'A', options));
  release(rig);
  assert.deepEqual(await Promise.all(gists), ['192.0.2.1', 'dropped', ...Array(4).fill('192.0.2.1')]);
  assert.equal(await rig.gist('a.test'), '192.0.2.1');
  assert.equal(rig.engine.counters().server['suppressed-duplicate-queries'], 1);
});

test('the queries that wait are bounded, and one name gets a quarter of the room', async (context) => {
  const rig = await QueryRig.start(context, 'server.update max-recursive-clients=10');
  const [peer, output] = [peerOf(), Buffer.alloc(4096)];
  let responses = 0;
  const responder = { respond: () => responses++ };
  const admitted = (count, nameOf) =>
    Array.from({ length: count }, (_, id) => request(nameOf(id), 'A', { id })).filter(
      (message) => rig.engine.handle(message, 0, message.length, peer, responder, rig.time, output, 0) === PENDING,
    ).length;
  rig.held = [];
  assert.equal(
    admitted(1100, () => 'silent.test'),
    1024,
  );
  assert.equal(
    admitted(3200, (id) => `n${id}.test`),
    3072,
  );
  const overTcp = rig.gist('a.test', 'A', { protocol: 'tcp' });
  release(rig);
  assert.deepEqual([await overTcp, responses], ['NXDOMAIN', 4096]);
  assert.equal(await rig.gist('silent.test'), 'NXDOMAIN');
});

test('a query that the resolver sheds gets no response', async (context) => {
  const rig = await QueryRig.start(context);
  assert.equal(await rig.script('a.test A', [], { shed: true }).gist('a.test'), 'dropped');
});

test('a query that waits is answered by the configuration that holds when it resumes', async (context) => {
  const rig = await QueryRig.start(context);
  for (const [change, expected] of [
    ['policy.add name=p action=fail\nbinding.add policy=p server=1 priority=1', 'SERVFAIL'],
    ['view-selector.delete\nview.delete name=world\nresolver.delete name=world', 'REFUSED'],
  ]) {
    rig.held = [];
    const gist = rig.gist('a.test', expected === 'SERVFAIL' ? 'A' : 'MX');
    assert.equal(rig.held.length, 1);
    await rig.tell(change);
    release(rig);
    assert.equal(await gist, expected);
  }
});
