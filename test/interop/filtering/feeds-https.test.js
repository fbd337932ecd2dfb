import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect as connectSocket } from 'node:net';
import { after, before, describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { connect } from '#dist/engine/channel/client.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { ListServer, makeCertificate, names, writeForEver } from '#test/list-server.js';

/** Large enough to be loaded on a thread. The list blocks the host that it comes from. */
const COUNT = 20_000;
const GOOD = `lists.test\n${names(COUNT - 1)}`;
const TOKEN = 'hush-hush-token';
const MIB = 2 ** 20;

describe('a feed from an HTTPS server', () => {
  const box = new Sandbox();
  const certificate = makeCertificate(box.folder);
  const events = [];
  let server;
  let daemon;
  let metricsPort;

  const status = () => daemon.tell('feed.status', { name: 'ads' });
  const refresh = (fields = {}) => daemon.tell('feed.refresh', { name: 'ads', ...fields });
  const update = (fields) => daemon.tell('feed.update', { name: 'ads', ...fields });
  const isBlocked = async (name) => (await ask(daemon.port, name)).rcode === 'NXDOMAIN';
  const metrics = async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();

  async function ready() {
    server.serve(GOOD);
    await refresh({ force: 'true' });
  }

  async function assertGoodListServes() {
    assert.ok((await isBlocked('bad0.test')) && (await isBlocked(`bad${COUNT - 2}.test`)));
    assert.equal((await status()).entries, String(COUNT));
  }

  before(async () => {
    server = await ListServer.start(undefined, certificate);
    server.serve(GOOD);
    metricsPort = await freePort();
    box.write('headers', `X-Token: ${TOKEN}\r\n`);
    const site = {
      resolver: 'preload => ((lists.test A 127.0.0.1) (lists.test AAAA ::1))',
      server: `metrics-listen => 127.0.0.1#${metricsPort}`,
    };
    const objects = `
      { object => name-list name => ads }
      { object => policy name => block selector => (qname (ads subdomain)) action => answer-nxdomain }
      { object => binding policy => block server => 1 priority => 10 }
      { object => feed name => ads list => ads url => 'https://lists.test:${server.port}/ads.txt?key=${TOKEN}'
        ca-file => server.pem header-file => headers max-size => 4M }`;
    daemon = await Daemon.start((port) => basicConfiguration(port, site) + objects, { box });
  });

  after(async () => {
    await daemon.stop();
    server.stop();
  });

  test('it loads by itself, and goes on doing so though the list blocks its host', async () => {
    await eventually(async () => (await status()).state === 'current');
    assert.ok(await isBlocked('lists.test'));
    await ready();
    await assertGoodListServes();
    assert.match(await box.output(['feeds']), /^ads +ads +current +\d+s +20,000 +\d{4}-/m);
    await update({ interval: '1s' });
    server.serve(`${GOOD}scheduled.test\n`);
    await eventually(() => isBlocked('scheduled.test'));
    await update({ interval: '1h' });
    await ready();
  });

  test('an unchanged list gets 304, and makes no revision', async () => {
    server.handle = ({ headers }, response) =>
      headers['if-none-match'] === '"v1"'
        ? response.writeHead(304).end()
        : response.writeHead(200, { etag: '"v1"' }).end(GOOD);
    const { revision } = await refresh({ force: 'true' });
    const again = await refresh();
    assert.deepEqual([again.received, again.revision], ['nothing', revision]);
    await daemon.tell('name-node.delete', { list: 'ads', name: 'bad0.test' });
    assert.equal((await refresh()).added, '1');
  });

  test('redirects are followed, without the secrets to another origin, and never down to http', async (context) => {
    const [mirror, plain] = [await ListServer.start(context, certificate), await ListServer.start(context)];
    mirror.serve(gzipSync(GOOD), { 'content-encoding': 'gzip' });
    server.handle = ({ url }, response) =>
      response.writeHead(302, { location: url === '/moved' ? `${mirror.origin}/list` : '/moved' }).end();
    assert.equal((await refresh({ force: 'true' })).count, String(COUNT));
    assert.equal(server.requests.at(-1).headers['x-token'], TOKEN);
    assert.equal(mirror.requests[0].headers['x-token'], undefined);
    server.serve('', { location: plain.origin }, 301);
    await assert.rejects(refresh(), /from https to http/);
    assert.equal(plain.requests.length, 0);
  });

  const BOMB = gzipSync(Buffer.alloc(64 * MIB, 'a.test\n'));
  const PAGE = '<!DOCTYPE html>\n<html><head><title>Sign in</title></head>\n<body>See help.test</body></html>\n';
  const reply =
    (body, headers, code = 200) =>
    (response) =>
      response.writeHead(code, headers).end(body);
  const FAULTS = {
    'an endless body': [/too large/, (response) => writeForEver(response, GOOD)],
    'an HTML error page': [/HTML|web page/, reply(PAGE, { 'content-type': 'text/html' })],
    'status 503': [/status 503/, reply(GOOD, {}, 503)],
    'a decompression bomb as the content encoding': [/too large/, reply(BOMB, { 'content-encoding': 'gzip' })],
    'a decompression bomb as the file': [/too large|unpack/, reply(BOMB)],
    'a gzip file that is cut short': [/truncated|cut/, reply(gzipSync(GOOD).subarray(0, -100))],
    'a connection that closes early': [
      /closed before the end|reset/,
      (response) =>
        response.writeHead(200, { 'content-length': GOOD.length + 9 }).write(GOOD, () => response.destroy()),
    ],
    'an empty body': [/empty list/, reply('')],
    'a list that lost half': [/shrink by 10000 of its 20000 entries/, reply(names(COUNT / 2))],
  };
  for (const [fault, [cause, respond]] of Object.entries(FAULTS)) {
    test(`${fault} leaves the last good list`, async () => {
      await ready();
      server.handle = (_request, response) => respond(response);
      await assert.rejects(refresh(), cause);
      await assertGoodListServes();
      assert.match((await status())['last-error'], cause);
    });
  }

  test('a slow drip ends at the timeout, and delays neither queries nor changes', async () => {
    await ready();
    server.handle = (_request, response) => {
      const timer = setInterval(() => response.write('drip.test\n'), 50);
      response.on('close', () => clearInterval(timer));
    };
    await update({ timeout: '1s' });
    await assertGoodListServes();
    await eventually(async () => /not finished within 1 s/.test((await status())['last-error']));
    await update({ timeout: '10m' });
    await eventually(async () => (await status()).updating === 'true');
    await daemon.tell('name-list.add', { name: 'meanwhile' });
    await daemon.stop('SIGKILL');
    server.stop();
    await daemon.start();
    await assertGoodListServes();
    await eventually(async () => /refused/.test((await status())['last-error']));
    await server.listen();
  });

  test('a held update shows as an event, a log line, a metric and an error, without secrets; force accepts it', async (context) => {
    await ready();
    const client = await connect(daemon.channel);
    context.after(() => client.close());
    client.onEvent((event) => events.push(event));
    await client.call({ type: 'connection.update', events: ['feed.update-failure', 'feed.update-success'] });
    server.serve(names(100));
    await assert.rejects(refresh(), { reason: 'list shrinks too much' });
    await eventually(() =>
      events.some(({ type, name, held }) => `${type} ${name} ${held}` === 'feed.update-failure ads true'),
    );
    await eventually(() => /feed ads: an update is held back: list shrinks/.test(daemon.log));
    assert.match(JSON.stringify(await daemon.tell('server.all-errors')), /held back/);
    assert.match(await metrics(), /^cacheserve_feed_failures_total [1-9]/m);
    assert.match(await metrics(), /^cacheserve_feed_failing\{feed="ads"\} 1$/m);
    assert.equal((await box.json(['feeds']))[0].state, 'held');
    assert.equal((await refresh({ force: 'true' })).count, '100');
    await eventually(() => events.some(({ type, count }) => type === 'feed.update-success' && count === '100'));
    assert.doesNotMatch(JSON.stringify(await daemon.tell('server.all-errors')), /held back/);
    assert.match(await metrics(), /^cacheserve_feed_entries\{feed="ads"\} 100$/m);
    const shown = [
      daemon.log,
      JSON.stringify(events),
      await box.output(['history', '--json']),
      await box.output(['feeds', '--json']),
    ];
    assert.ok(!shown.join().includes(TOKEN));
    await ready();
  });

  test('an update that breaks an assertion is held back, even if forced', async () => {
    await ready();
    await daemon.tell('assertion.add', {
      name: 'bank',
      qname: 'bank.test',
      'client-address': '127.0.0.1',
      expect: 'resolved',
    });
    server.serve(`${GOOD}bank.test\n`);
    await assert.rejects(refresh({ force: 'true' }), { reason: 'assertion failed' });
    const { state, 'last-error': cause } = await status();
    assert.match(`${state} ${cause}`, /^held .*bank\.test/);
    await assertGoodListServes();
    await daemon.tell('assertion.delete', { name: 'bank' });
  });

  test('list-load takes a URL, loads nothing of a cut one, and keeps its key out of history', async () => {
    const load = (...more) =>
      box.run(['list-load', '--name', 'once', '--replace', ...more, `${server.origin}/list?key=${TOKEN}`]);
    server.serve(gzipSync(names(5)));
    assert.match((await load()).stderr, /download failed.*self.signed/);
    assert.equal((await load('--ca-file', 'server.pem')).status, 0);
    server.handle = (_request, response) => FAULTS['a connection that closes early'][1](response);
    const { status, stderr } = await load('--ca-file', 'server.pem');
    assert.deepEqual([status, (await daemon.tell('name-list.get', { name: 'once' })).count], [1, '5']);
    assert.ok(!(stderr + (await box.output(['history', '--json']))).includes(TOKEN));
  });

  test('a proxy with a password carries the request, and an unknown authority is refused', async (context) => {
    await ready();
    const tunnels = [];
    const proxy = createServer().on('connect', ({ url, headers }, client) => {
      tunnels.push([url, headers['proxy-authorization']]);
      client.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(connectSocket(server.port, '127.0.0.1').on('error', () => {})).pipe(client);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    context.after(() => proxy.close());
    const feed = {
      list: 'other',
      url: `https://lists.test:${server.port}/`,
      'proxy-file': box.write('proxy', `http://me:pw@127.0.0.1:${proxy.address().port}\n`),
    };
    await daemon.tell('feed.add', { name: 'other', ...feed });
    await assert.rejects(daemon.tell('feed.refresh', { name: 'other' }), /self.signed/);
    await daemon.tell('feed.update', { name: 'other', 'ca-file': 'server.pem' });
    assert.equal((await daemon.tell('feed.refresh', { name: 'other' })).count, String(COUNT));
    assert.deepEqual(tunnels.at(-1), [`lists.test:${server.port}`, `Basic ${btoa('me:pw')}`]);
    await daemon.tell('feed.delete', { name: 'other' });
  });
});
