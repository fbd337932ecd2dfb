import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Authority, Zone } from '../support/authority.js';
import { exchange, pcap } from '../support/capture.js';
import { basicConfiguration, Daemon, freePort } from '../support/daemon.js';

const many = Array.from({ length: 30 }, (_, index) => `big.corp.example 60 TXT "${index}${'x'.repeat(90)}"`);
const upstream = new Authority(
  new Zone(
    '.',
    `example.com 60 A 192.0.2.1\n*.example 60 A 192.0.2.2\nmoved.example 60 A 192.0.2.3\n${many.join('\n')}`,
  ),
);
let turn = 0;
upstream.script = ({ text }, usual) =>
  /^(cdn|sunk)\.example A$/.test(text)
    ? { aa: true, answer: `${text.split(' ')[0]} 60 A 198.51.100.${++turn}` }
    : usual();

const site = (port, { printer = '192.0.2.9', ads = 'subdomain', more = '' } = {}) => `
  ${basicConfiguration(port, { resolver: `forward => ((. only (${upstream.endpoint}))) preload => ((printer.lan A ${printer}))` })}
  { object => local-zone name => home.example records => ((nas.home.example A 10.0.0.2) ("a\\\\.b.home.example" A 10.0.0.3)) }
  { object => name-list name => ads }
  { object => name-node list => ads name => ads.example }
  { object => policy name => no-ads selector => (qname (ads ${ads})) action => answer-nxdomain }
  { object => binding policy => no-ads view => world priority => 5 }
  { object => address-list name => banned }
  { object => address-node list => banned address => 127.0.0.66 }
  { object => policy name => ban selector => (client-address banned) action => drop }
  { object => binding policy => ban server => 1 priority => 1 }
  ${more}`;

let old;
let box;
before(async () => {
  await upstream.listen();
  old = await Daemon.start(site);
  box = old.box;
  await box.output(['loadconf', '--all', '-c', 'new.vdb2', '-'], {
    input: site(53, { printer: '192.0.2.10', ads: 'exact' }),
  });
});
after(async () => {
  await old.stop();
  upstream.close();
});

const verify = (against, args, input) =>
  box.run(['verify', '--against', against, '--rate', '2000', ...args], { input });

test('a daemon agrees with itself on questions made from its configuration', async () => {
  const { status, stdout, stderr } = await verify(`127.0.0.1#${old.port}`, []);
  assert.match(stdout, /^No difference in \d\d questions to 127.0.0.1#\d+ as 127.0.0.1.\n$/, stderr);
  assert.equal(status, 0);
});

test('each difference names the policy or field responsible, and a neighbour shows a rule that is too narrow', async () => {
  const { status, stdout } = await verify(`127.0.0.1#${old.port}`, ['-c', 'new.vdb2', '--json']);
  const found = JSON.parse(stdout).differences.map((one) => [one.qname, one.old.rcode, one.new.records, one.field]);
  assert.deepEqual(found, [
    ['printer.lan', 'NOERROR', ['printer.lan A 192.0.2.10'], 'preload'],
    ['cacheserve-verify.ads.example', 'NXDOMAIN', ['cacheserve-verify.ads.example A 192.0.2.2'], 'forward'],
    ['www.ads.example', 'NXDOMAIN', ['www.ads.example A 192.0.2.2'], 'forward'],
  ]);
  assert.equal(status, 1);
});

test('a client that both sides drop is no difference, and the report says so', async () => {
  const args = ['--source', '127.0.0.66', '--timeout', '1', '--tries', '1', '--queries', '-'];
  const { status, stdout } = await verify(`127.0.0.1#${old.port}`, args, 'example.com\n');
  assert.match(
    stdout,
    /1 of the questions got no response from the old server, and the new configuration drops them too/,
  );
  assert.equal(status, 0);
});

test('lost, truncated and rotating answers are no difference, but silence, a sinkhole and a moved address are', async (t) => {
  const server = await new Authority(...upstream.zones).listen();
  t.after(() => server.close());
  const fixed = {
    'cdn.example': '203.0.113.1',
    'sunk.example': '0.0.0.0',
    'moved.example': '192.0.2.4',
    'ads.example': '192.0.2.2',
  };
  server.script = ({ text }, usual) => {
    const [name] = text.split(' ');
    const isFirst = server.asked.filter((asked) => asked === text).length === 1;
    if (name === 'silent.example' || (name === 'example.com' && isFirst)) return undefined;
    return name in fixed ? { answer: `${name} 5 A ${fixed[name]}` } : usual();
  };
  const queries = `example.com\nbig.corp.example TXT\nsilent.example\n${Object.keys(fixed).join('\n')}`;
  const { status, stdout } = await verify(server.endpoint, ['--queries', '-', '--timeout', '1'], queries);
  assert.deepEqual(stdout.match(/^\S+(?= \w+ from)/gm), [
    'silent.example',
    'sunk.example',
    'moved.example',
    'ads.example',
  ]);
  assert.match(stdout, /silent.example A from 127.0.0.1\n {2}old: no response\n {2}new: A 192.0.2.2\n/);
  assert.match(stdout, /why: policy 'no-ads', by ads.example of name-list 'ads'; view 'world'/);
  assert.match(stdout, /1 of the questions got other addresses/);
  assert.equal(status, 1);
});

test('an old server that never answers is trouble, and is asked no faster than the rate', async (t) => {
  const server = await new Authority().listen();
  t.after(() => server.close());
  server.script = () => undefined;
  const began = performance.now();
  const { status, stdout, stderr } = await box.run([
    'verify',
    '--against',
    server.endpoint,
    '--rate',
    '10',
    '--tries',
    '1',
    '--timeout',
    '1',
  ]);
  assert.match(stderr, /answers no query from 127.0.0.1/);
  assert.deepEqual([status, stdout], [2, '']);
  assert.ok(server.queries.length > 10 && server.queries.length <= (performance.now() - began) / 100);
});

test('a closed port and an empty query file are trouble', async () => {
  const against = `127.0.0.1#${await freePort()}`;
  for (const [args, message] of [
    [[], /nothing listens there/],
    [['--queries', '-'], /holds no queries/],
  ]) {
    const { status, stderr } = await verify(against, args);
    assert.match(stderr, message);
    assert.equal(status, 2);
  }
});

test('each question of a capture is asked once, as the client that --source gives', async () => {
  const names = ['printer.lan', 'PRINTER.lan', 'nas.home.example'];
  const file = box.write('dns.pcap', pcap(names.flatMap((name, id) => exchange('203.0.113.7', name, { id }))));
  const { stdout, stderr } = await verify(`127.0.0.1#${old.port}`, ['-c', 'new.vdb2', '--queries', file]);
  assert.match(stdout, /^printer.lan A from 127.0.0.1\n.*\n1 difference in 2 questions/s);
  assert.match(stderr, /client addresses in .* are not used/);
});
