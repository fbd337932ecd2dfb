import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { connect } from '#dist/engine/channel/client.js';
import { Daemon, eventually, freePort } from '#test/daemon.js';
import { ask, askOverTcp } from '#test/dns.js';
import { Hierarchy } from '#test/nsd.js';

const run = promisify(execFile);

const ZONE = [
  'www A 192.0.2.1',
  'alias CNAME ads',
  'ads A 192.0.2.2',
  ...Array.from({ length: 60 }, (_, host) => `many A 198.51.100.${host}`),
].join('\n');

const OBJECTS = `
  { object => view name => homes resolver => world }
  { object => view name => staff resolver => world }
  { object => view-selector source-address => 127.0.0.0/24 source-port-mask => 0 view => homes }
  { object => view-selector source-address => 127.0.0.9 view => staff }
  { object => view-selector source-address => 127.0.0.0/24 destination-address => 127.0.0.54 view => staff }
  { object => policy name => block selector => (qname-is (ads.example.test exact)) action => send-event children => (portal) }
  { object => policy name => portal selector => (and ()) action => (answer ((A 192.0.2.99) (HTTPS '1 . alpn=h2'))) }
  { object => binding policy => block view => homes priority => 10 }`;

async function start(context) {
  const hierarchy = await Hierarchy.start({ 'example.test': ZONE });
  context.after(() => hierarchy.stop());
  const configure = (port) => `
    { object => server listen-on-matching => ({ patterns => (127.0.0.1 127.0.0.54) port => ${port} instances => 3 }) }
    { object => resolver name => world ${hierarchy.hints} }
    ${OBJECTS}`;
  const daemon = await Daemon.start(configure, { args: hierarchy.daemonArguments });
  const client = await connect(daemon.channel);
  context.after(async () => {
    await client.close();
    await daemon.stop();
  });
  const events = [];
  client.onEvent((event) => events.push(event));
  await client.call({ type: 'connection.update', events: ['policy.hit', 'ratelimiter.onset'] });
  return { daemon, events, tell: (...words) => daemon.box.output(['tell', 'cacheserve', ...words]) };
}

test('dig gets what its view decides, and server.query tells the same', async (context) => {
  const { daemon, events, tell } = await start(context);
  const digAt = async (server, words) =>
    (await run('dig', [`@${server}`, '-p', String(daemon.port), ...words.split(' ')])).stdout;
  const dig = (words) => digAt('127.0.0.1', words);

  assert.equal(await dig('+short -b 127.0.0.9 alias.example.test'), 'ads.example.test.\n192.0.2.2\n');
  assert.equal(await digAt('127.0.0.54', '+short ads.example.test'), '192.0.2.2\n');
  assert.match(await dig('alias.example.test'), /EDE: 4 [\s\S]*\sA\s192\.0\.2\.99/);
  const { client, ...hit } = await eventually(() => events[0]);
  assert.match(client, /^127\.0\.0\.1#\d+$/);
  assert.deepEqual(hit, { type: 'policy.hit', name: 'block', qname: 'ads.example.test', qtype: 'A', view: 'homes' });
  assert.equal(await dig('+short ads.example.test HTTPS'), '1 . alpn="h2"\n');
  assert.match(await dig('-b 127.0.1.1 www.example.test'), /status: REFUSED/);
  assert.match(await tell('server.query', 'qname=alias.example.test'), /'192\.0\.2\.99'[\s\S]*view => 'homes'/);

  const port = await freePort();
  await tell('view-selector.add', 'source-address=127.0.0.1', `source-ports=(${port} 1)`, 'view=staff');
  assert.equal(await dig(`+short -b 127.0.0.1#${port} ads.example.test`), '192.0.2.2\n');
  assert.match(await tell('view-selector.query', `source-port=${port}`), /view => 'staff'/);

  assert.match(await dig('+noedns +ignore many.example.test'), /flags: qr tc rd ra; QUERY: 1, ANSWER: 0/);
  assert.match(await dig('+noedns many.example.test'), /retrying in TCP mode[\s\S]*ANSWER: 60,/);
  assert.match(await dig('many.example.test'), /ANSWER: 60,[\s\S]*\(UDP\)[\s\S]*rcvd: 1006\n/);
  assert.match(await dig('+edns=1 +noednsnegotiation www.example.test'), /status: BADVERS/);
});

test('all threads count in one ratelimiter', async (context) => {
  const { daemon, events, tell } = await start(context);
  await ask(daemon.port, 'www.example.test');
  // The first response spends the allowance of many minutes, so the outcome does not depend on how fast this runs.
  await tell('ratelimiter.add', 'name=tight', 'bps=1', 'fields=((client-network (32 128)))');
  await tell('policy.add', 'name=limit', 'selector=(ratelimiter tight)', 'action=truncate');
  await tell('binding.add', 'policy=limit', 'server=1', 'priority=1');
  assert.equal((await askOverTcp(daemon.port, 'many.example.test')).answers.length, 60);
  // Each comes from a port of its own, and so the system spreads them over the threads.
  for (let left = 30; left > 0; left--) assert.equal((await ask(daemon.port, 'www.example.test')).flag_tc, true);
  assert.equal((await askOverTcp(daemon.port, 'www.example.test')).answers.length, 1);
  assert.equal((await ask(daemon.port, 'www.example.test', 'A', { source: '127.0.0.2' })).flag_tc, false);

  const { statistics } = await daemon.tell('ratelimiter.statistics', { name: 'tight' });
  assert.deepEqual(statistics, {
    uses: '33',
    'all-indications': '30',
    'indications-by-bps': '30',
    'current-entry-count': '2',
    'current-limited-count': '1',
  });
  assert.match(await tell('ratelimiter.limited', 'name=tight'), /client-network => '127\.0\.0\.1'/);
  await eventually(() => events.length > 0);
  assert.deepEqual(
    events.map((event) => [event.type, event['client-network']]),
    [['ratelimiter.onset', '127.0.0.1']],
  );
});
