// Runs the commands of the supplied unit as systemd would, against a notify socket.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { basicConfiguration, Daemon, eventually } from '../support/daemon.js';

const UNIT = 'packaging/cacheserve.service';
/** Makes the standard error of the command that follows pass for the journal. */
const AS_JOURNAL = ['sh', '-c', 'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2) exec "$@"', 'sh'];

function argumentsOf(setting) {
  const [, words] = new RegExp(`^${setting}=.*cacheserve (serve .*)$`, 'm').exec(readFileSync(UNIT, 'utf8'));
  return words.replace('$CACHESERVE_OPTIONS', `-c ${Daemon.database}`).split(' ');
}

/** `name` is a path, or an abstract name after `@`. */
async function notifySocket(t, name) {
  const address = name.startsWith('@') ? `ABSTRACT-RECV:${name.slice(1)}` : `UNIX-RECV:${name}`;
  const socat = spawn('socat', ['-u', address, 'STDOUT']);
  const socket = { text: '', count: (word) => socket.text.split(word).length - 1 };
  socat.stdout.on('data', (text) => (socket.text += text));
  t.after(() => socat.kill());
  await eventually(() => readFileSync('/proc/net/unix', 'utf8').includes(name));
  return socket;
}

test('start, the watchdog, reload and stop are notified, and the journal gets priorities', async (t) => {
  const daemon = await Daemon.prepare(basicConfiguration);
  const { box } = daemon;
  const env = { NOTIFY_SOCKET: `@cacheserve-test-notify-${daemon.port}` };
  const socket = await notifySocket(t, env.NOTIFY_SOCKET);

  box.write('bad.vdb2', 'This is not a database. '.repeat(100));
  const refused = await box.run(['serve', '-f', '-c', 'bad.vdb2'], { env, wrapper: AS_JOURNAL });
  assert.equal(refused.status, 1);
  assert.match(refused.stderr, /^<3>Error: .*bad\.vdb2/m);

  const main = box.spawn(argumentsOf('ExecStart'), { env: { ...env, WATCHDOG_USEC: '400000' }, wrapper: AS_JOURNAL });
  await eventually(() => socket.count('WATCHDOG=1') >= 2);
  assert.equal(socket.count('READY=1'), 1);
  assert.equal(readFileSync(`/proc/${main.pid}/comm`, 'utf8'), 'cacheserve\n');
  assert.equal(Number((await daemon.tell('process-information')).pid), main.pid);

  const failed = await box.run(argumentsOf('ExecReload'), { env: { ...env, CACHESERVE_NO_NATIVE: '1' } });
  assert.equal(failed.status, 1);
  assert.match(failed.stderr, /needs the C helper/);

  // systemd gives the watchdog's period to the first process only. The new one keeps the command's standard error open.
  const reload = box.spawn(argumentsOf('ExecReload'), { env, wrapper: AS_JOURNAL });
  await eventually(() => reload.exitCode !== null);
  const { pid } = await daemon.tell('process-information');
  t.after(() => daemon.tell('stop').catch(() => {}));
  assert.equal(reload.exitCode, 0);
  const old = await main.finished;
  assert.equal(old.status, 0);
  assert.match(old.stderr, /^<5>ready: /m);
  assert.match(old.stderr, /^<6>listening on /m);
  const fed = socket.count('WATCHDOG=1');
  await eventually(() => socket.count('WATCHDOG=1') >= fed + 3);
  assert.deepEqual(socket.text.match(/MAINPID=\d+|STOPPING/g), [`MAINPID=${pid}`]);
  assert.notEqual(Number(pid), main.pid);

  process.kill(Number(pid), 'SIGTERM');
  assert.match((await reload.finished).stderr, new RegExp(`^<5>took over from process ${main.pid}$`, 'm'));
  await eventually(() => socket.count('STOPPING=1') === 1);
});

test('without the C file the start is notified too', async (t) => {
  const daemon = await Daemon.prepare(basicConfiguration);
  daemon.env = { NOTIFY_SOCKET: daemon.box.path('notify'), CACHESERVE_NO_NATIVE: '1', JOURNAL_STREAM: '1:1' };
  const socket = await notifySocket(t, daemon.env.NOTIFY_SOCKET);
  await daemon.start();
  await eventually(() => socket.count('READY=1') === 1);
  assert.equal((await daemon.stop()).status, 0);
});

test('a list file that PrivateTmp hides is explained', { skip: process.getuid() !== 0 && 'needs root' }, async (t) => {
  const daemon = await Daemon.prepare((port) => `${basicConfiguration(port)} { object => name-list name => blocked }`);
  const { box } = daemon;
  for (const folder of ['tmp', 'systemd-private-1-cacheserve.service-a/tmp'])
    mkdirSync(box.path(folder), { recursive: true });
  box.write('tmp/list.txt', 'ads.example\n');
  const mount = 'mount --bind systemd-private-*/tmp tmp && exec "$@"';
  daemon.wrapper = ['unshare', '--mount', 'sh', '-c', mount, 'sh'];
  await daemon.start();
  t.after(() => daemon.stop());
  const load = (file) => daemon.tell('name-list.load', { name: 'blocked', file: box.path(file) });
  await assert.rejects(load('tmp/list.txt'), /list\.txt: no such file .*PrivateTmp/);
  await assert.rejects(load('absent.txt'), /absent\.txt: no such file$/);
});

test('systemd knows every setting of the unit', () => {
  const { stdout, stderr } = spawnSync('systemd-analyze', ['verify', UNIT], { encoding: 'utf8' });
  assert.doesNotMatch(stdout + stderr, /cacheserve\.service/);
  assert.match(readFileSync(UNIT, 'utf8'), /^Type=notify$/m);
});
