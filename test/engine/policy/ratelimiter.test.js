import assert from 'node:assert/strict';
import { test } from 'node:test';
import { peerOf, QueryRig } from '#test/query-rig.js';

const PER_CLIENT = 'fields=((client-network (32 128)))';

async function start(context, fields, when) {
  const rig = await QueryRig.start(
    context,
    `resolver.update name=world synthesize-nxdomain=(test)\nratelimiter.add name=r ${fields}`,
  );
  await rig.bind('selector=(ratelimiter r) action=drop', when);
  return rig;
}

/** How many of so many queries get a response. */
async function answered(asker, count, name = 'a.test', ...rest) {
  let total = 0;
  for (let index = 0; index < count; index++) if (await asker.ask(name, ...rest)) total++;
  return total;
}

const statistics = async (rig, fields = '') => (await rig.tell(`ratelimiter.statistics name=r ${fields}`)).statistics;

test('qps lets that many through each second, however many more come', async (context) => {
  const rig = await start(context, `qps=10 ${PER_CLIENT}`);
  assert.equal(await answered(rig, 30), 10);
  rig.time += 500;
  assert.equal(await answered(rig, 30), 5);
  rig.time += 60_000;
  assert.equal(await answered(rig, 30), 10);
  rig.time -= 3_600_000;
  assert.equal(await answered(rig, 1), 0);
  rig.time += 1000;
  assert.equal(await answered(rig, 29), 10);
  const gauges = { 'current-entry-count': '1', 'current-limited-count': '1' };
  assert.deepEqual(await statistics(rig, 'reset=true'), {
    uses: '120',
    'all-indications': '85',
    'indications-by-qps': '85',
    ...gauges,
  });
  assert.deepEqual(await statistics(rig), gauges);
  rig.time += 1;
  await rig.tell('ratelimiter.update name=r qps=2');
  assert.equal(await answered(rig, 3), 2);
  await rig.tell('ratelimiter.update name=r comment=unchanged');
  assert.equal((await statistics(rig)).uses, '3');
  assert.equal(Object.keys(await statistics(rig, 'all=true')).length, 7);
});

for (const when of ['prequery', 'presend']) {
  test(`bps counts the bytes of responses at ${when}`, async (context) => {
    const rig = await start(context, `bps=830 ${PER_CLIENT}`, when);
    assert.equal((await rig.ask('a.test')).size, 83);
    assert.equal(await answered(rig, 20), 9);
    rig.time += 200;
    assert.equal(await answered(rig, 20), 2);
    assert.equal((await statistics(rig))['indications-by-bps'], '29');
  });
}

test('the fields decide which queries count together', async (context) => {
  const rig = await start(context, 'qps=1 fields=((client-network (23 56)) (query-name (3)) query-type)');
  const passes = async (client, name, type) => (await rig.ask(name, type, { client })) !== undefined;
  assert.equal(await passes('10.0.0.1', 'x.a.test', 'A'), true);
  assert.equal(await passes('10.0.1.255', 'y.z.A.test', 'A'), false);
  assert.equal(await passes('10.0.2.1', 'x.a.test', 'A'), true);
  assert.equal(await passes('10.0.0.1', 'x.b.test', 'A'), true);
  assert.equal(await passes('10.0.0.1', 'x.a.test', 'MX'), true);
  assert.equal(await passes('2001:db8:0:1::1', 'test', 'A'), true);
  assert.equal(await passes('2001:db8:0:ff::2', 'test', 'A'), false);
  assert.equal(await passes('2001:db8:0:100::1', 'test', 'A'), true);
  const limited = await rig.tellAll('ratelimiter.limited name=r');
  const groups = limited.map(
    (entry) => `${entry['client-network']}/${entry['client-network-mask-length']} ${entry['query-name']}`,
  );
  assert.deepEqual(groups.sort(), ['10.0.0.0/23 a.test', '2001:db8::/56 test']);
});

test('TCP counts but is never limited', async (context) => {
  const rig = await start(context, `qps=3 ${PER_CLIENT}`);
  assert.equal(await answered(rig, 10, 'a.test', 'A', { protocol: 'tcp' }), 10);
  assert.equal(await answered(rig, 1), 0);
});

test('an unenforced ratelimiter reports, and limits nothing', async (context) => {
  const rig = await start(context, `qps=1 unenforced=true ${PER_CLIENT}`);
  assert.equal(await answered(rig, 4), 4);
  assert.equal((await statistics(rig))['all-indications'], '3');
  assert.deepEqual(
    rig.events.map(({ type, unenforced }) => [type, unenforced]),
    [['ratelimiter.onset', 'true']],
  );
});

test('a query counts once across aliases, waits and policies, and only if it reaches the selector', async (context) => {
  const rig = await start(context, `qps=2 ${PER_CLIENT}`);
  rig.script('one.example *', 'two.example.').script('two.example A', '192.0.2.1');
  await rig.tell('policy.update name=p1 selector=(and ((qtype (A)) (ratelimiter r)))');
  await rig.bind('selector=(or ((qtype (MX)) (ratelimiter r))) action=no-op', 'presend');
  assert.equal(await answered(rig, 5, 'a.test', 'MX'), 5);
  assert.equal(await answered(rig, 3, 'one.example'), 2);
  assert.equal((await statistics(rig)).uses, '3');
});

test('threads share the counts', async (context) => {
  const rig = await start(context, `qps=10 ${PER_CLIENT}`);
  assert.equal(await answered(rig, 6), 6);
  assert.equal(await answered(rig.addThread(), 6), 4);
});

test('onset comes once, and abate after five calm minutes', async (context) => {
  const rig = await start(context, 'qps=1 fields=((client-network (24 64)) query-type)');
  const time = (rig.time / 1000).toFixed(6);
  await answered(rig, 5);
  const onset = {
    type: 'ratelimiter.onset',
    name: 'r',
    qps: '1',
    unenforced: 'false',
    fields: ['client-network', 'query-type'],
    'client-network': '192.0.2.0',
    'client-network-family': 'ipv4',
    'client-network-mask-length': '24',
    'query-type': 'A',
    ...Object.fromEntries(
      ['creation', 'entry-creation', 'last-use', 'last-limited'].map((name) => [`${name}-time`, time]),
    ),
  };
  rig.time += 299_999;
  rig.engine.tick();
  assert.deepEqual(rig.events, [onset]);
  rig.time += 1;
  rig.engine.tick();
  rig.engine.tick();
  assert.deepEqual(rig.events, [onset, { ...onset, type: 'ratelimiter.abate' }]);
  assert.deepEqual(await rig.tellAll('ratelimiter.limited name=r'), []);
});

test('maximum-entries bounds the table, and a crowd does not push out a limited client', async (context) => {
  const rig = await start(context, `qps=1 maximum-entries=21 ${PER_CLIENT}`);
  assert.equal(await answered(rig, 2), 1);
  for (let host = 0; host < 250; host++) {
    rig.time += 1;
    assert.equal(await answered(rig, 1, 'a.test', 'A', { client: `10.0.0.${host}` }), 1);
  }
  assert.equal(await answered(rig, 1), 0);
  const counts = await statistics(rig);
  assert.equal(counts['current-entry-count'], '21');
  assert.ok(Number(counts['expiring-entry-age']) >= 9000);
});

test('a flood from many addresses raises at most 100 onsets a second, and each gets its abate', async (context) => {
  const rig = await start(context, `qps=0 maximum-entries=50 ${PER_CLIENT}`);
  for (let host = 0; host < 250; host++) await rig.ask('a.test', 'A', { client: `10.0.0.${host}` });
  rig.time += 300_000;
  rig.engine.tick();
  const clientsOf = (type) => rig.events.filter((event) => event.type === type).map((event) => event['client-network']);
  assert.equal(clientsOf('ratelimiter.onset').length, 100);
  assert.deepEqual(clientsOf('ratelimiter.abate').sort(), clientsOf('ratelimiter.onset').sort());
});

test('notice of a batch counts nothing', async (context) => {
  const rig = await start(context, `qps=2 ${PER_CLIENT}`);
  const peers = ['192.0.2.10', '192.0.2.10', '192.0.2.11', '2001:db8::1'].map((client) => peerOf({ client }));
  const counts = [];
  for (let left = 3; left > 0; left--) {
    counts.push(await answered(rig, 1));
    rig.engine.expect(peers, peers.length);
  }
  assert.deepEqual(counts, [1, 1, 0]);
});
