import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import packet from 'dns-packet';
import fc from 'fast-check';
import { NO_PROXY_HEADER, readProxyHeader } from '#dist/engine/net/proxy-header.js';
import { Authority, Zone } from '#test/authority.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask, askOverTcp, framed, question, responsesOf } from '#test/dns.js';
import { proxyHeader } from '#test/proxy-header.js';

const BALANCER = '127.0.0.9';
const upstream = new Authority(new Zone('example', '*.example 60 A 192.0.2.1'));
let daemon;
let metricsPort;

before(async () => {
  await upstream.listen();
  metricsPort = await freePort();
  const server = `metrics-listen => "127.0.0.1#${metricsPort}" proxy-protocol-from => (${BALANCER})`;
  daemon = await Daemon.start(
    (port) => `${basicConfiguration(port, { server, resolver: `forward => ((. only (${upstream.endpoint})))` })}
      { object => address-list name => kids }
      { object => address-node list => kids address => 198.51.100.0/24 }
      { object => address-node list => kids address => 2001:db8:1::/48 }
      { object => name-list name => games }
      { object => name-node list => games name => games.example }
      { object => policy name => "no games" action => answer-nxdomain
        selector => (and ((qname (games subdomain)) (qname (games subdomain)) (client-address kids))) }
      { object => binding policy => "no games" view => world priority => 5 }`,
  );
});
after(async () => {
  await daemon.stop();
  upstream.close();
});

async function page(path) {
  const response = await fetch(`http://127.0.0.1:${metricsPort}${path}`, { headers: { connection: 'close' } });
  return `${response.status} ${(await response.text()).trim()}`;
}

async function metric(series) {
  const line = (await page('/metrics')).split('\n').find((text) => text.startsWith(`cacheserve_${series} `));
  return Number(line?.split(' ').at(-1) ?? 0);
}

async function overUdp(header, name, source = BALANCER) {
  const socket = createSocket('udp4').unref();
  await once(socket.bind(0, source), 'listening');
  socket.send(Buffer.concat([header, question(name)]), daemon.port, '127.0.0.1');
  const [message] = await once(socket, 'message');
  socket.close();
  return message;
}

test("a balancer's header sets the client over UDP, on a miss and on a hit", async () => {
  for (const [header, name, rcode] of [
    [proxyHeader('203.0.113.7'), 'a.games.example', 'NOERROR'],
    [proxyHeader('203.0.113.7'), 'a.games.example', 'NOERROR'],
    [proxyHeader('198.51.100.7', { tlvs: [4, 0, 2, 0, 0] }), 'a.games.example', 'NXDOMAIN'],
    [proxyHeader('2001:db8:1::7'), 'a.games.example', 'NXDOMAIN'],
    [proxyHeader(), 'b.games.example', 'NOERROR'],
  ]) {
    assert.equal(packet.decode(await overUdp(header, name)).rcode, rcode);
  }
});

test('responses that wait together each go back to the socket that asked', async () => {
  const names = Array.from({ length: 20 }, (_, index) => `n${index}.example`);
  const responses = await Promise.all(names.map((name) => overUdp(proxyHeader('203.0.113.7'), name)));
  assert.deepEqual(
    responses.map((bytes) => packet.decode(bytes).answers[0].name),
    names,
  );
});

test('over TCP the header may come in pieces, and holds for every query of the connection', async () => {
  const socket = connect({ port: daemon.port, host: '127.0.0.1', localAddress: BALANCER, noDelay: true });
  const bytes = Buffer.concat([
    proxyHeader('198.51.100.7'),
    framed(question('games.example')),
    framed(question('x.games.example')),
  ]);
  for (const [start, end] of [[0, 5], [5, 20], [20]]) {
    socket.write(bytes.subarray(start, end));
    await sleep(20);
  }
  socket.end();
  const rcodes = [];
  for await (const { rcode } of responsesOf(socket)) rcodes.push(rcode);
  assert.deepEqual(rcodes, ['NXDOMAIN', 'NXDOMAIN']);
});

test('a balancer must send a header, and nobody else is believed', async () => {
  assert.equal(await ask(daemon.port, 'a.example', 'A', { source: BALANCER, wait: 200 }), undefined);
  assert.equal(await askOverTcp(daemon.port, 'a.example', 'A', { source: BALANCER }).catch(() => undefined), undefined);
  await eventually(async () => (await metric('invalid_proxy_headers_total')) === 2);
  await eventually(() => /127.0.0.9: it is in proxy-protocol-from, but sent no valid PROXY/.test(daemon.log));
  const response = await overUdp(proxyHeader('203.0.113.7'), 'a.example', '127.0.0.8');
  assert.ok([1, 4].includes(response[3] & 15), 'FORMERR or NOTIMP');
  assert.deepEqual(answersOf(await ask(daemon.port, 'a.example')), ['192.0.2.1']);
});

test('a damaged header is never read beyond its packet', () => {
  const whole = proxyHeader('2001:db8::1', { tlvs: [4, 0, 0] });
  const read = (bytes, end) => {
    const ends = { clientAddress: new Uint8Array(16), localAddress: new Uint8Array(16), clientPort: 0, localPort: 0 };
    return [readProxyHeader(bytes, 0, end, ends), ends];
  };
  const damage = fc.array(fc.tuple(fc.integer({ min: 10, max: 16 }), fc.nat(60)), { maxLength: 2 });
  fc.assert(
    fc.property(damage, fc.nat(whole.length), (changes, end) => {
      const bytes = Buffer.from(whole);
      for (const [at, value] of changes) bytes[at] = value;
      const result = read(bytes, end);
      assert.ok(result[0] === NO_PROXY_HEADER || (result[0] >= 16 && result[0] <= end));
      assert.deepEqual(read(bytes.fill(0xee, end), end), result);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('the metrics count a query once by type, transport, policy and list, and leave out trials', async () => {
  const series = [
    'queries_by_type_total{qtype="A"}',
    'queries_by_type_total{qtype="(others)"}',
    'queries_by_transport_total{transport="udp"}',
    'queries_by_transport_total{transport="tcp"}',
    'policy_decisions_total{policy="no games"}',
    'name_list_matches_total{list="games"}',
    'address_list_matches_total{list="kids"}',
  ];
  const first = await Promise.all(series.map(metric));
  await overUdp(proxyHeader('198.51.100.7'), 'games.example');
  await ask(daemon.port, 'missed.games.example');
  await askOverTcp(daemon.port, 'a.example', 'UNKNOWN_4000');
  await daemon.tell('server.query', { qname: 'games.example', 'client-address': '198.51.100.7' });
  const last = await Promise.all(series.map(metric));
  assert.deepEqual(
    last.map((count, index) => count - first[index]),
    [2, 1, 2, 1, 1, 2, 1],
  );
});

test('a drained server is not ready but answers, also after a restart, until that is undone', async () => {
  assert.deepEqual([await page('/healthz'), await page('/readyz')], ['200 alive', '200 ready']);
  assert.equal(await daemon.box.output(['drain']), '/readyz now says: draining\n');
  await daemon.stop();
  await daemon.start();
  assert.deepEqual([await page('/healthz'), await page('/readyz')], ['200 alive', '503 draining']);
  assert.deepEqual([await metric('ready'), await metric('drained')], [0, 1]);
  assert.deepEqual(answersOf(await ask(daemon.port, 'a.example')), ['192.0.2.1']);
  assert.deepEqual(await daemon.box.json(['drain', '--undo']), { ready: true, status: 'ready' });
  assert.equal(await page('/readyz'), '200 ready');
});

test('a server without a listener is alive but not ready', async () => {
  const { 'listen-on-matching': listeners } = await daemon.tell('server.get');
  await daemon.tell('server.update', { 'listen-on-matching': [{ interface: 'absent0' }] });
  assert.deepEqual([await page('/healthz'), await page('/readyz')], ['200 alive', '503 not listening for queries']);
  await daemon.tell('server.update', { 'listen-on-matching': listeners });
  assert.equal(await page('/readyz'), '200 ready');
});
