import assert from 'node:assert/strict';
import { limit } from '#test/limits.js';
import { peerOf, QueryRig, request } from '#test/query-rig.js';
import { times } from '../support/serving.js';

const PER_CLIENT = '(client-network (32 128))';
const clientOf = (index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`;
const output = Buffer.alloc(4096);
const message = request('a.test');

/** Every query is over the limit of each ratelimiter, and none needs the network. */
async function startLimiting(context, fields, names = ['r']) {
  const rig = await QueryRig.start(context, 'resolver.update name=world synthesize-nxdomain=(test)');
  for (const name of names) {
    await rig.tell(`ratelimiter.add name=${name} qps=0 fields=(${PER_CLIENT}) ${fields}`);
    await rig.bind(`selector=(ratelimiter ${name}) action=no-op`);
  }
  return rig;
}

/** One query from each of the clients numbered `from` up to `to`. */
function flood(rig, from, to, { engine } = rig) {
  for (let index = from; index < to; index++) {
    const peer = peerOf({ client: clientOf(index) });
    assert.ok(engine.handle(message, 0, message.length, peer, undefined, rig.time, output, 0) > 0);
  }
}

/** Those since the last call. */
const takeEvents = (rig, type) => rig.events.splice(0).filter((event) => event.type === type);
const clientsIn = (events) => events.map((event) => event['client-network']);

limit(
  'policy-events',
  async (context) => {
    const rig = await QueryRig.start(context, 'resolver.update name=world synthesize-nxdomain=(test)');
    await rig.bind('action=send-event');
    for (const count of [1000, 1001, 20_000]) {
      rig.time += 1000;
      flood(rig, 0, count);
      assert.equal(takeEvents(rig, 'policy.hit').length, 1000);
    }
    rig.time += 999;
    flood(rig, 0, 1);
    assert.deepEqual(rig.events, []);
    flood(rig, 0, 1001, rig.addThread());
    assert.equal(takeEvents(rig, 'policy.hit').length, 1000);
  },
  { part: 'hits' },
);

limit(
  'policy-events',
  async (context) => {
    const rig = await QueryRig.start(context);
    const loop = async (thread, count) => {
      for (let index = 0; index < count; index++) {
        assert.equal(await thread.send(Buffer.alloc(12), { client: `${clientOf(index)}#7` }), undefined);
      }
      return takeEvents(rig, 'server.formerr-loop').length;
    };
    for (const count of [1, 2, 500]) {
      rig.time += 1000;
      assert.equal(await loop(rig, count), 1);
    }
    rig.time += 999;
    assert.deepEqual([await loop(rig, 1), await loop(rig.addThread(), 2)], [0, 1]);
  },
  { part: 'loops' },
);

limit('onset-events', async (context) => {
  const rig = await startLimiting(context, '');
  const onsets = (from, to, thread) => {
    flood(rig, from, to, thread);
    return clientsIn(takeEvents(rig, 'ratelimiter.onset'));
  };
  assert.deepEqual(onsets(0, 101), times(100, clientOf));
  rig.time += 999;
  assert.deepEqual(onsets(0, 101), []);
  rig.time += 1;
  rig.engine.tick();
  assert.deepEqual(rig.events, []);
  assert.deepEqual(onsets(0, 101), [clientOf(100)]);
  assert.equal(onsets(1000, 1500).length, 99);
  assert.equal(onsets(1000, 1500, rig.addThread()).length, 100);
});

limit('abate-events', async (context) => {
  for (const [groups, expected] of [
    [1000, [1000, 0]],
    [1001, [1000, 1, 0]],
    [3500, [1000, 1000, 1000, 500, 0]],
  ]) {
    const rig = await startLimiting(context, 'maximum-entries=1000000', ['r', 's']);
    for (let from = 0; from < groups; from += 50, rig.time += 1000) flood(rig, from, Math.min(from + 50, groups));
    assert.equal(takeEvents(rig, 'ratelimiter.onset').length, 2 * groups);
    rig.time += 300_000;
    const abated = new Set();
    for (const count of expected) {
      rig.time += 1000;
      rig.engine.tick();
      const events = takeEvents(rig, 'ratelimiter.abate');
      assert.deepEqual([events.filter(({ name }) => name === 'r').length, events.length], [count, 2 * count]);
      for (const client of clientsIn(events)) abated.add(client);
    }
    assert.equal(abated.size, groups);
  }
});

limit('ratelimiter-entries', async (context) => {
  const rig = await startLimiting(context, '');
  const granted = async (fields) => {
    await rig.tell(`ratelimiter.update name=r ${fields}`);
    const [{ memory }] = rig.shared.snapshot(rig.main.lists.snapshot()).ratelimiters;
    return [memory.capacity, memory.buffer.byteLength];
  };
  for (const [asked, entries] of [
    [3_999_992, 3_999_992],
    [4_000_000, 4_000_000],
    [4_000_001, 4_000_000],
    [4_000_000_000, 4_000_000],
  ]) {
    assert.deepEqual(await granted(`maximum-entries=${asked}`), [entries, entries * (57 + 24)]);
  }
  for (const [fields, bytes] of [
    ['query-type', 57 + 8],
    ['(query-name (0))', 57 + 256],
    [`${PER_CLIENT} (query-name (0)) query-type`, 57 + 24 + 256],
  ]) {
    assert.deepEqual(await granted(`fields=(${fields})`), [4_000_000, 4_000_000 * bytes]);
  }
  flood(rig, 0, 2000);
  assert.equal((await rig.tell('ratelimiter.statistics name=r')).statistics['current-entry-count'], '2000');
});

limit('ratelimiter-groups', async (context) => {
  const rig = await startLimiting(context, 'maximum-entries=1000000');
  for (const groups of [10_000, 10_001, 30_000]) {
    flood(rig, 0, groups);
    const listed = clientsIn(await rig.tellAll('ratelimiter.limited name=r'));
    assert.deepEqual([listed.length, new Set(listed).size], [10_000, 10_000]);
    assert.equal((await rig.tell('ratelimiter.statistics name=r')).statistics['current-limited-count'], String(groups));
  }
});
