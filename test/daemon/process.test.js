import assert from 'node:assert/strict';
import { createConnection } from 'node:net';
import { after, before, describe, test } from 'node:test';
import { limitLog } from '#dist/daemon/process/log-limit.js';
import { connect } from '#dist/engine/channel/client.js';
import { nextCheckpointTime } from '#dist/features/checkpoints/service.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';

const configure = (port) => basicConfiguration(port, { resolver: 'preload => ((a.test A 192.0.2.1))' });

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

describe('a daemon in the foreground', () => {
  let daemon;
  let second;
  before(async () => {
    second = `127.0.0.1#${await freePort()}#other-secret`;
    daemon = await Daemon.start(configure, {
      args: ['--channel', 'cacheserve', '--channel', second, '--license', 'x'],
    });
  });
  after(() => daemon.stop());

  test('serves each channel, and shows no secret', async () => {
    const client = await connect(second);
    const information = await client.call({ type: 'process-information' });
    await client.close();
    assert.equal(information.pid, String(daemon.process.pid));
    assert.doesNotMatch(JSON.stringify(information) + daemon.log, /other-secret|test-secret/);
  });

  test('counts requests, and starts again from zero after a reset', async () => {
    await daemon.tell('server.statistics', { reset: 'true' });
    for (let count = 0; count < 3; count++) await ask(daemon.port, 'a.test');
    const { statistics } = await daemon.tell('server.statistics', { reset: 'true' });
    assert.deepEqual([statistics['requests-received'], statistics['responses-sent']], ['3', '3']);
    assert.deepEqual((await daemon.tell('server.statistics')).statistics, {});
  });

  test('reports its thread groups', { skip: process.platform !== 'linux' }, async () => {
    const groups = (await daemon.tell('server.usage'))['thread-groups'];
    for (const name of ['udp', 'tcp', 'rec', 'cc']) assert.equal(groups[name].threads, '1', name);
    assert.ok(Number(groups.cc['user-time']) > 0);
  });

  test('logs commands when asked to, on one line, without secrets and without those left out', async () => {
    await daemon.tell('server.update', { 'log-command-channel': 'true', 'commands-not-logged': ['uuid'] });
    await daemon.tell('uuid');
    await daemon
      .tell('layer.add', { name: 'l', priority: 'bad', server: ['127.0.0.1', '1', 'hush-hush'] })
      .catch(() => {});
    await daemon.tell('resolver.update', { name: 'world', comment: 'one\ntwo' });
    await eventually(() => /resolver\.update .*one.+two/.test(daemon.log));
    assert.match(daemon.log, /layer\.add/);
    assert.doesNotMatch(daemon.log, /hush-hush|: uuid/);
  });

  test('a second daemon on the same database is refused', async () => {
    const { status, stderr } = await daemon.box.run(['serve', '-f', '-c', Daemon.database]);
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`${daemon.process.pid}`));
  });

  test('too many TCP clients, and a listener that cannot be opened, raise their events', async (context) => {
    const client = await connect(daemon.channel);
    context.after(() => client.close());
    const events = [];
    client.onEvent((event) => events.push(event));
    await client.call({ type: 'connection.update', events: ['server.tcp-client-limit', 'server.configuration-error'] });

    await client.call({ type: 'server.update', 'max-tcp-clients': '1' });
    const sockets = [1, 2].map(() => createConnection(daemon.port, '127.0.0.1').on('error', () => {}));
    await eventually(() => events[0]?.type === 'server.tcp-client-limit');
    for (const socket of sockets) socket.destroy();

    const listeners = [{ interface: 'absent0', port: String(daemon.port), instances: '1' }];
    await client.call({ type: 'server.update', 'listen-on-matching+': listeners });
    const { object, errors } = await eventually(() => events.find((event) => event.errors));
    assert.equal(object, 'server');
    assert.match(String(errors), /listen-on-matching\[1\]/);
  });

  test('restart and stop raise their events, and do what they say', async (context) => {
    const daemon = await Daemon.start(configure);
    context.after(() => daemon.stop());
    const identity = async () => (await daemon.tell('instance-information'))['instance-id'];
    const command = async (type) => {
      const client = await connect(daemon.channel);
      const events = [];
      client.onEvent((event) => events.push(event.type));
      await client.call({ type: 'request-events' });
      await client.call({ type });
      await client.closed;
      assert.deepEqual(events, [`server.${type}`]);
    };
    const earlier = await identity();
    await command('restart');
    assert.notEqual(await eventually(identity), earlier);
    assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
    await command('stop');
    assert.equal((await daemon.process.finished).status, 0);
  });
});

test('in the background a nanny starts a crashed server again, but not a stopped one', async (context) => {
  const daemon = await Daemon.prepare(configure);
  context.after(() => daemon.tell('stop').catch(() => {}));
  const { pid } = await daemon.box.json(['-c', Daemon.database]);
  assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
  process.kill(pid, 'SIGKILL');
  const successor = Number((await eventually(() => daemon.tell('process-information'))).pid);
  assert.notEqual(successor, pid);
  assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
  await daemon.tell('stop');
  await eventually(() => !isRunning(successor));
  assert.equal(await ask(daemon.port, 'a.test', 'A', { wait: 1500 }), undefined);
});

test('a start that fails says why, also from the background', async () => {
  const { box } = await Daemon.prepare(configure);
  box.write('other', 'not a database');
  for (const [args, expected, message] of [
    [['-c', 'other'], 1, /other/],
    [['-c', Daemon.database, '--root', '/'], 1, /RootDirectory=/],
    [['-c', Daemon.database, '-f', '--user', 'no-such-user'], 1, /unknown user/],
    [['-c', Daemon.database, '--tcp-acl', '((53 (x)))'], 2, /--tcp-acl/],
  ]) {
    const { status, stderr } = await box.run(['serve', ...args]);
    assert.equal(status, expected, stderr);
    assert.match(stderr, message);
  }
});

test('a flood of one kind of log message hides no other kind, and is summed up', (context) => {
  context.mock.timers.enable({ apis: ['setTimeout'] });
  const lines = [];
  const log = limitLog((_level, line) => lines.push(line));
  for (let count = 0; count < 1000; count++) log('info', `lame server ${count}`);
  log('info', 'listening');
  context.mock.timers.tick(10_000);
  assert.deepEqual(lines.slice(199), ['lame server 199', 'listening', 'suppressed 800 messages like: lame server 999']);
});

test('the daily checkpoint is at the next 03:05', () => {
  const at = (day, hour, minute) => new Date(2030, 0, day, hour, minute).getTime();
  assert.equal(nextCheckpointTime(at(31, 3, 4)), at(31, 3, 5));
  assert.equal(nextCheckpointTime(at(31, 3, 5)), at(32, 3, 5));
});
