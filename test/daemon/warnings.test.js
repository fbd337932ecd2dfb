import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { connect } from '#dist/engine/channel/client.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';

/** Not loopback, and not an address of this machine, so that nothing is really opened. */
const OUTSIDE = '({patterns=(192.0.2.53)})';
const OPEN = /^Warning: view-selector \(for view 'world'\) makes this an open resolver.*\n$/;
const NOBODY = /^Warning: nobody is served: .*\n$/;

const daemon = await Daemon.start((port) => basicConfiguration(port, { server: 'log-command-channel => true' }));
after(() => daemon.stop());
const { box } = daemon;

async function warningsOf(args, options) {
  const { status, stderr } = await box.run(args, options);
  assert.equal(status, 0, stderr);
  return stderr;
}

test('every tool warns of a change that opens or closes the resolver, and the daemon logs it, also at start', async () => {
  const { revision } = await daemon.tell('database.information');
  const opening = ['server.update', `listen-on-matching=${OUTSIDE}`];
  const opened = await box.run(['tell', 'cacheserve', ...opening]);
  assert.deepEqual([opened.status, opened.stdout], [0, "{\n    type => 'server.update'\n}\n"]);
  assert.match(opened.stderr, OPEN);
  await eventually(() => /warning: .*open resolver/.test(daemon.log));

  await daemon.stop();
  assert.equal(await warningsOf(['tell', '-c', Daemon.database, 'view.update', 'name=world', 'comment=x']), '');
  await daemon.start();
  assert.match(daemon.log, /warning: .*open resolver/);

  assert.match(await warningsOf(['deleteconf', '-c', Daemon.database, '-t', 'view-selector']), NOBODY);
  await eventually(() => /warning: nobody is served/.test(daemon.log));
  assert.match(await warningsOf(['rollback', String(Number(revision) + 1)]), OPEN);
  assert.match(await warningsOf(['tell', 'cacheserve'], { input: 'server.update listen-on-matching=()\n' }), NOBODY);
  const input = `{ listen-on-matching => ${OUTSIDE} }`;
  assert.match(await warningsOf(['loadconf', '-t', 'server', '--check', '-'], { input }), OPEN);
  assert.equal(await warningsOf(['rollback', revision]), '');
});

test('no secret reaches the log, a diff or an error, and no bulk data reaches the log', async () => {
  const { revision } = await daemon.tell('database.information');
  const client = await connect(daemon.channel);
  const layer = { type: 'layer.add', name: 'fed', priority: '10' };
  const requests = [
    { ...layer, stream: { servers: ['nats://user:hush-1@127.0.0.1:1'] } },
    { ...layer, stream: { servers: 'user:hush/2 3@127.0.0.1:1' } },
    { ...layer, steam: { password: 'hush-4' } },
    { ...layer, type: 'layer.ad', server: ['127.0.0.1', '1', 'hush-5'] },
    { type: 'database.dump', object: 'layer', match: { server: ['127.0.0.1', '1', 'hush-6'] } },
    { type: 'transaction.add', steps: [{ put: { object: 'layer', server: ['127.0.0.1', '1', 'hush-7'] } }] },
    { type: 'list-upload.add', data: 'hush-8' },
    { ...layer, channel: `127.0.0.1#${await freePort()}#hush-9 hush-10` },
  ];
  for (const request of requests) {
    await client.call(request).catch(({ message }) => assert.doesNotMatch(message, /hush/));
  }
  await eventually(async () => (await client.call({ type: 'layer.get', name: 'fed' })).provisioning.error);
  const { stdout } = await box.run(['diff', `cacheserve@${revision}`, 'cacheserve']);
  assert.match(stdout, /127\.0\.0\.1#\d+#\(secret\)/);
  await client.call({ type: 'layer.delete', name: 'fed' });
  await client.close();
  await eventually(() => /layer\.delete/.test(daemon.log));
  assert.match(daemon.log, /list-upload\.add/);
  assert.doesNotMatch(daemon.log + stdout, /hush/);
});

test('with -c, a command that only the daemon can answer is handed to it', async () => {
  const { stdout } = await box.run(['tell', '-j', '-c', Daemon.database, 'querystore.count']);
  assert.equal(JSON.parse(stdout).err, 'no querystore');
});

test('a resolver with its own root is told at start that private zones are answered locally', () => {
  assert.match(daemon.log, /resolver 'world' has its own hints, but answers private zones/);
});
