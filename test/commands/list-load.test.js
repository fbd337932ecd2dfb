import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { after, before, beforeEach, describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import packet from 'dns-packet';
import { connect } from '#dist/engine/channel/client.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';

/** Enough for the daemon to use a thread. */
const MANY = 20_000;
const manyNames = (prefix) => Array.from({ length: MANY }, (_, index) => `${prefix}${index}.example\n`).join('');

describe('list-load on a database', () => {
  let box;
  beforeEach(() => {
    box = new Sandbox();
  });
  const load = (...args) => ['list-load', '-c', 'site.vdb2', '--name', 'ads', ...args];

  test('a dry run and a refused load create nothing', async () => {
    assert.match(await box.output(load('--dry-run', '-'), { input: 'a.example' }), /would have 1 entry; nothing was/);
    const { status, stderr } = await box.run(load('-'), { input: 'a.example\nb..example\n' });
    assert.equal(status, 1);
    assert.match(stderr, /standard input:2: /);
    assert.equal(existsSync(box.path('site.vdb2')), false);
  });

  test('files, gzip and standard input go in as one revision', async () => {
    box.write('hosts', '127.0.0.1 localhost\n0.0.0.0 a.example b.example\n');
    box.write('rules.gz', gzipSync('||b.example^\n||c.example^\n@@||d.example^\n'));
    const args = load('--skip-invalid', 'hosts', 'rules.gz', '-');
    const { stdout, stderr } = await box.run(args, { input: 'e.example\nnot/this\n' });
    assert.match(stdout, /^Revision 2: name-list 'ads' has 4 entries\.\n {2}format: {2}hosts, adblock, native\n/);
    assert.match(stdout, /skipped: 1 \(exception\)\n {2}invalid: 1 entry, left out\n.*'subdomain'/);
    assert.match(stderr, /standard input:2: 'not\/this' is not a domain name/);
  });

  test('an empty download does not wipe the list, and a replacement reports its counts', async () => {
    await box.output(load('-'), { input: 'a.example\nb.example\nc.example\ne.example\n' });
    assert.match((await box.run(load('--replace', '-'))).stderr, /--allow-empty/);
    const input = 'a.example\nz.example\n192.0.2.1\n192.0.2.2\n192.0.2.3\n';
    const counts = { added: 1, removed: 3, unchanged: 1, skipped: 3, invalid: 0, count: 2 };
    assert.deepEqual(await box.json(load('--replace', '-'), { input }), { list: 'ads', format: 'native', ...counts });
  });
});

test('a mistyped name is pointed out, and --tag also tags the entries that were there', async () => {
  const box = new Sandbox();
  const load = (input, ...args) => box.run(['list-load', '-c', 'site.vdb2', ...args, '-'], { input });
  await load('a.example\nb.example\n', '--name', 'malware', '--tag', 'old');
  assert.equal((await load('b.example\nc.example\n', '--name', 'malware', '--tag', 'new')).stderr, '');
  const { stderr } = await load('a.example\n', '--name', 'malwar');
  assert.match(stderr, /made a new name-list 'malwar', which nothing uses yet; did you mean 'malware'/);
  const dump = await box.output(['dumpconf', '-c', 'site.vdb2', '--all']);
  assert.deepEqual(dump.match(/(?<=tag => .?)\w+/g), ['old', 'new', 'new']);
});

describe('lists in a daemon', () => {
  const blocking = `
    { object => name-list name => ads }
    { object => policy name => block selector => (qname (ads subdomain)) action => refuse }
    { object => binding policy => block server => 1 priority => 1 }`;
  let daemon;
  let upstreamQueries = 0;
  const upstream = createSocket('udp4', (message, { port, address }) => {
    const { id, questions } = packet.decode(message);
    const answers = [{ name: questions[0].name, type: 'A', ttl: 3600, data: '192.0.2.1' }];
    if (questions[0].name.toLowerCase() === 'kept.test') upstreamQueries++;
    upstream.send(
      packet.encode({ type: 'response', id, flags: packet.RECURSION_AVAILABLE, questions, answers }),
      port,
      address,
    );
  });
  before(async () => {
    await once(upstream.bind(0, '127.0.0.1').unref(), 'listening');
    const resolver = `forward => (('.' only (127.0.0.1#${upstream.address().port})))`;
    daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }) + blocking);
  });
  after(() => daemon.stop());
  const isBlocked = async (name) => (await ask(daemon.port, name)).rcode === 'REFUSED';
  const load = (input, ...args) => daemon.box.json(['list-load', '--name', 'ads', ...args, '-'], { input });
  const fill = (prefix) => {
    const file = daemon.box.write('names', `both.example\n${manyNames(prefix)}`);
    return daemon.tell('name-list.load', { name: 'ads', file, replace: 'true' });
  };
  const count = async () => Number((await daemon.tell('name-list.get', { name: 'ads' })).count);

  test('a large replacement holds from the next query on, keeps the cache, and leaves no gap between the two lists', async () => {
    await load(`both.example\n${manyNames('old')}`, '--replace');
    assert.equal(await isBlocked('www.old7.example'), true);
    await ask(daemon.port, 'kept.test');
    const askedBefore = upstreamQueries;
    const listener = await connect(daemon.channel);
    const events = [];
    listener.onEvent((event) => events.push(event));
    await listener.call({ type: 'connection.update', events: ['name-list.changed'] });
    let result;
    const loading = load(`both.example\n${manyNames('new')}`, '--replace').then((loaded) => (result = loaded));
    while (result === undefined) {
      assert.equal(await Promise.race([isBlocked('both.example'), loading.then(() => true)]), true);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    assert.deepEqual([result.added, result.removed, result.unchanged], [MANY, MANY, 1]);
    assert.deepEqual([await isBlocked('old7.example'), await isBlocked('new7.example')], [false, true]);
    assert.equal((await ask(daemon.port, 'kept.test')).answers[0].data, '192.0.2.1');
    assert.equal(upstreamQueries, askedBefore);
    await eventually(() => events.some(({ name }) => name === 'ads'));
    await listener.close();
  });

  test('a rollback brings the earlier list back', async () => {
    await fill('old');
    await fill('new');
    const latest = Number((await daemon.tell('database.information')).revision);
    const { added, deleted } = await daemon.tell('history.rollback', { revision: String(latest - 1) });
    assert.deepEqual([added, deleted], [String(MANY), String(MANY)]);
    assert.deepEqual([await isBlocked('old7.example'), await isBlocked('new7.example')], [true, false]);
  });

  test('single edits follow a large load, and all of it survives a kill', async () => {
    await fill('new');
    await daemon.tell('name-node.add', { list: 'ads', name: 'one.example' });
    await daemon.tell('name-node.delete', { list: 'ads', name: 'new7.example' });
    const blocked = () => Promise.all(['one.example', 'new7.example', 'new8.example'].map(isBlocked));
    assert.deepEqual(await blocked(), [true, false, true]);
    assert.match((await daemon.box.run(['serve', '-f', '-c', Daemon.database])).stderr, /in use/);
    await daemon.stop('SIGKILL');
    await daemon.start();
    assert.deepEqual(await blocked(), [true, false, true]);
  });

  test('a dry run, a bad upload and an abandoned one change nothing', async () => {
    await fill('new');
    const before = await count();
    assert.equal((await load('only.example', '--replace', '--dry-run')).removed, before);
    const client = await connect(daemon.channel);
    const begin = { type: 'list-upload.begin', object: 'name-list', name: 'ads', replace: 'true' };
    const add = (text) => client.call({ type: 'list-upload.add', data: btoa(`\0\x09${text}`) });
    await client.call(begin);
    await assert.rejects(add('UPPER.bad'), { reason: 'bad list data' });
    await assert.rejects(client.call({ type: 'list-upload.commit' }), { reason: 'no upload' });
    await client.call(begin);
    await add('a.example');
    await client.close();
    assert.equal(await count(), before);
  });

  test('name-list.load is strict, and reads what name-list.dump writes', async () => {
    await fill('new');
    const loadFile = (file) => daemon.tell('name-list.load', { name: 'ads', file, replace: 'true' });
    await daemon.tell('name-list.dump', { name: 'ads' });
    const before = await count();
    await assert.rejects(loadFile(daemon.box.write('bad', `${manyNames('n')}a..b\n`)), /bad:20001: /);
    await assert.rejects(loadFile(daemon.box.write('empty', '')), { reason: 'empty list' });
    await assert.rejects(loadFile('missing'), /missing: no such file/);
    await loadFile(daemon.box.write('small', 'secret.example X:t\nplain.example\n'));
    assert.deepEqual([await isBlocked('secret.example'), await isBlocked('plain.example')], [false, true]);
    await loadFile('name-list.dump');
    assert.deepEqual([await count(), await isBlocked('new8.example')], [before, true]);
  });

  test('rule-list.load takes the reading options, merges by key, and reads what rule-list.dump writes', async () => {
    await daemon.tell('rule-list.add', { name: 'rules' });
    const loadText = (text, fields) =>
      daemon.tell('rule-list.load', { name: 'rules', file: daemon.box.write('rules.in', text), ...fields });
    const dumped = async () =>
      daemon.tell('rule-list.dump', { name: 'rules' }).then(() => daemon.box.read('rule-list.dump'));
    await loadText('*.a.test.z. CNAME .\nb.test.z. CNAME rpz-drop.\nc.test.z. A 192.0.2.1\n', { origin: 'z' });
    await loadText('domain,on\nb.test,1\nd.test,0\n', { where: 'on=1' });
    const dump = await dumped();
    assert.equal(dump, '# cacheserve rule-list\n*.a.test\nb.test\nc.test {"action":["answer",[["A","192.0.2.1"]]]}\n');
    await loadText(dump, { replace: 'true' });
    assert.equal(await dumped(), dump);
  });

  test('address-list.load and address-list.dump', async () => {
    await daemon.tell('address-list.add', { name: 'clients' });
    const file = daemon.box.write('networks', '2001:db8::1/32\n192.0.2.9/24\n198.51.100.1\n198.51.100.1 -\n');
    await daemon.tell('address-list.load', { name: 'clients', file });
    await daemon.tell('address-list.dump', { name: 'clients' });
    assert.equal(daemon.box.read('address-list.dump'), '192.0.2.0/24\n2001:db8::/32\n');
  });
});
