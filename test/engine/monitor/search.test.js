import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { parseAddress } from '#dist/engine/dns/address.js';
import { parseName } from '#dist/engine/dns/name.js';
import { DistinctCounter } from '#dist/engine/monitor/search/distinct.js';
import { GroupCounter } from '#dist/engine/monitor/search/tally.js';
import { Rig, START } from '#test/monitor.js';

const rig = await new Rig().configure({ store: {} });
after(() => rig.close());
for (const query of [
  { name: 'www.example.com' },
  { name: 'www.example.com', type: 'AAAA', client: '192.0.2.2' },
  { name: 'example.com', type: 'ANY', size: 3000, protocol: 1, recursed: true, milliseconds: 250 },
  { name: 'badexample.com', rcode: 'NXDOMAIN', policyName: 'block', annotations: [['list', 'malware']] },
  { name: 'a.shop.co.uk', client: '2001:db8:1:2::9', viewName: 'guests' },
  { name: 'b.shop.co.uk', client: '203.0.113.7', viewName: '', size: 0 },
  { name: 'x\\.example.com', rcode: 'SERVFAIL' },
]) {
  rig.query(query);
  rig.now += 1000;
}

for (const [filter, count] of Object.entries({
  '()': 7,
  '((domain (true (EXAMPLE.com.))))': 3,
  '((domain (false (example.com))))': 4,
  '((domain (true (uk example.com))))': 5,
  '((domain (true (.))))': 7,
  '((domain (true (example.com))) (query-type (true (aaaa any))))': 2,
  '(name (true (example.com)))': 1,
  '((core-domain (true (shop.co.uk))))': 2,
  '((client-address (true (192.0.2.2))))': 1,
  '((client-address (true (::/0))))': 1,
  '((client-network (true ((netblock 192.0.2.0/24) 2001:db8::/32))))': 6,
  '((server-address (true (198.51.100.53))))': 7,
  '((result-code (true (noerror))))': 4,
  '((result-code (true (nxdomain dropped))))': 2,
  '((view (true (guests <none>))))': 2,
  '((policy (true (block))))': 1,
  '((protocol (false (udp))))': 1,
  '((flags (true (recursed))))': 1,
  '((response-size-ge (true (3000))))': 1,
  '((response-size-ge (true (3001))))': 0,
  '((response-size-le (true (60))))': 6,
  '((response-time-ge (true (250))))': 1,
  '((annotation (true (list))))': 1,
  '((annotation (true ((list malware)))))': 1,
  '((annotation (true ((list phishing)))))': 0,
  '((or ((policy (true (block))) (and ((domain (true (uk))) (view (true (guests))))))))': 2,
})) {
  test(`the filter ${filter} passes ${count}`, async () => assert.equal(await rig.count(filter), count));
}

test('a period includes its start and excludes its end', async () => {
  assert.equal(await rig.count('()', { from: START + 1000, to: START + 4000 }), 3);
  assert.equal(await rig.count('()', { from: START + 60_000 }), 0);
  assert.deepEqual(await rig.summarize('qps'), [{ qps: '0.700' }]);
});

test('rankings', async () => {
  const pairs = async (search, key, value = 'count') =>
    (await rig.summarize(search)).map((row) => `${row[key]} ${row[value]}`);
  assert.deepEqual(await rig.summarize('(top-domains {max-results => 1})'), [
    { domain: 'www.example.com', 'core-domain': 'example.com', count: '2', percentage: '28.57', qps: '0.200' },
  ]);
  const cores = ['example.com 3', 'shop.co.uk 2', 'x\\.example.com 1', 'badexample.com 1'];
  assert.deepEqual(await pairs('top-core-domains', 'domain'), cores);
  assert.deepEqual(await pairs('(top-clients {max-results => 1})', 'address'), ['192.0.2.1 4']);
  const heaviest = await pairs('(top-domains-by-response-size {max-results => 2})', 'domain', 'response-size');
  assert.deepEqual(heaviest, ['example.com 3000', 'www.example.com 120']);
  assert.deepEqual(await pairs('(group-count {group-by => (client-network view)})', 'client-network', 'view'), [
    '192.0.2.0/24 world',
    '203.0.113.0/24 <none>',
    '2001:db8:1::/48 guests',
  ]);
  assert.deepEqual((await pairs('(group-count {group-by => protocol order => ascending})', 'protocol'))[0], 'tcp 1');
  assert.deepEqual(await rig.summarize('(group-count-size {group-by => client-address})'), [{ count: '4' }]);
});

test('replay gives every field, and stops at max-results', async () => {
  assert.equal((await rig.replay({ maxResults: 2 })).length, 2);
  assert.deepEqual(await rig.replay({ filter: '((policy (true (block))))' }), [
    {
      ...{ time: '1900000003', name: 'badexample.com', 'core-domain': 'badexample.com', 'query-type': 'A' },
      ...{ 'query-class': 'IN', 'client-address': '192.0.2.1', 'client-port': '4000', protocol: 'udp' },
      ...{ 'server-address': '198.51.100.53', 'server-port': '53', 'result-code': 'NXDOMAIN', flags: ['RD'] },
      ...{ 'request-size': '30', 'response-size': '60', 'response-time': '0', view: 'world', resolver: 'world' },
      ...{ policy: 'block', annotations: [['list', 'malware']] },
    },
  ]);
});

test('any text and the answers survive recording, in order of time', async () => {
  const own = await new Rig().configure({ store: {}, answers: 'querystore' });
  const texts = fc.sample(fc.string({ unit: 'binary', minLength: 1, maxLength: 100 }), { seed: 3, numRuns: 50 });
  texts.push('\udcff\u00ff', 'x'.repeat(255));
  const answers = [{ name: 'example.com', type: 'MX', ttl: 9, data: { preference: 5, exchange: 'mail.example.com' } }];
  const response = packet.encode({ type: 'response', questions: [{ name: 'example.com', type: 'MX' }], answers });
  for (const [index, text] of texts.entries()) {
    own.query({ viewName: text, annotations: [[text, '']], response, milliseconds: index });
  }
  const rows = (await own.replay()).reverse();
  assert.deepEqual(
    rows.map((row) => [row.view, row.annotations]),
    texts.map((text) => [text, [[text, '']]]),
  );
  assert.deepEqual(rows[7].answers, [{ name: 'example.com', ttl: '9', type: 'MX', rdata: '5 mail.example.com' }]);
  await own.close();
});

test('exchanges are searched by server, by timeout and by the name that the client asked for', async () => {
  const auth = await new Rig('exchanges').configure({ store: {} });
  const exchange = { resolver: 'world', name: parseName('com'), type: 2, serverPort: 53, requestSize: 30 };
  const asked = { clientName: parseName('www.example.com'), zone: parseName('.'), milliseconds: 40 };
  const refusal = packet.encode({ type: 'response', flags: 5 });
  auth.tap.observe({ ...exchange, ...asked, serverAddress: parseAddress('192.0.2.53') });
  auth.tap.observe({ ...exchange, serverAddress: parseAddress('2001:db8::53'), response: refusal, milliseconds: 1 });
  const [timedOut, ...others] = await auth.replay({ filter: '((result-code (true (timeout))))' });
  assert.deepEqual(
    [others, timedOut['server-address'], timedOut['client-qname'], timedOut.zone, timedOut['response-time']],
    [[], '192.0.2.53', 'www.example.com', '.', '40'],
  );
  assert.equal(await auth.count('((client-domain (true (example.com))))'), 1);
  assert.equal(await auth.count('((server-address (true (2001:db8::53))) (result-code (true (refused))))'), 1);
  await auth.close();
});

test('a flood of unique keys neither grows a tally nor hides a frequent key', () => {
  const tally = new GroupCounter('count', 200);
  for (let index = 0; index < 50_000; index++) {
    tally.add(`random-${index}`);
    if (index > 20_000 && index % 25 === 0) tally.add('frequent');
  }
  const groups = tally.sorted();
  assert.ok(tally.approximate && groups.length <= 200);
  assert.equal(groups[0].key, 'frequent');
  assert.ok(groups[0].count <= 1199 && groups[0].count + tally.maximumError >= 1199);
});

test('distinct keys are counted exactly up to the capacity, and closely beyond', () => {
  const counter = new DistinctCounter(1000);
  for (let index = 0; index < 3000; index++) counter.add(`key-${index % 1000}`);
  assert.deepEqual([counter.count, counter.approximate], [1000, false]);
  for (let index = 0; index < 300_000; index++) counter.add(`key-${index}`);
  assert.ok(counter.approximate && Math.abs(counter.count / 300_000 - 1) < 0.04, String(counter.count));
});
