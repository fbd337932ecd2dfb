// What needs root, or a machine's own port 53: each runs in a network namespace that leads nowhere.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, cpSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';

const NOBODY = 65534;
const configure = (port) => basicConfiguration(port, { resolver: 'preload => ((a.test A 192.0.2.1))' });

/** A copy of the built checkout in a sandbox. Another user can read it wherever the checkout itself lies. */
function copyCheckout(box, names) {
  for (const name of names) cpSync(name, box.path(name), { recursive: true });
  chmodSync(box.folder, 0o755);
}

if (insideNamespace(import.meta.url)) {
  for (const [path, env] of [
    ['batched UDP', {}],
    ['node:dgram', { CACHESERVE_NO_NATIVE: '1' }],
  ]) {
    test(`with no listen-on-matching, ${path} listens everywhere, warns, and replies from the address asked`, async (context) => {
      execFileSync('ip', ['address', 'replace', '127.0.0.53/32', 'dev', 'lo']);
      const daemon = await Daemon.start(configure, { env });
      context.after(() => daemon.stop());
      await daemon.tell('server.update', { unset: ['listen-on-matching'] });
      for (const server of ['127.0.0.1', '127.0.0.53', '::1']) {
        assert.equal((await ask(53, 'a.test', 'A', { server })).from, server);
        assert.deepEqual(answersOf(await askOverTcp(53, 'a.test', 'A', { server })), ['192.0.2.1']);
      }
      await eventually(() => /open resolver/.test(daemon.log));
      assert.doesNotMatch(daemon.log, /^\(node:/m, 'Node has warnings of its own');
    });
  }

  test('--user keeps only the right to bind low ports, within the port ACLs; --fd-limit and --directory hold', async (context) => {
    const daemon = await Daemon.prepare(configure);
    const { box } = daemon;
    copyCheckout(box, ['bin', 'dist', 'native', 'package.json']);
    execFileSync('cp', ['-r', 'node_modules/.', box.path('node_modules')]);
    for (const name of ['', ...readdirSync(box.folder).filter((file) => file.startsWith(Daemon.database))]) {
      chownSync(box.path(name), NOBODY, NOBODY);
    }
    const acl = '((53 (127.0.0.1)) (54 (127.0.0.1)))';
    const flags = ['-u', 'nobody', '--fd-limit', '3000', '--directory', box.folder, '--udp-acl', acl, '--tcp-acl', acl];
    const server = spawn(process.execPath, [box.path('bin/run.js'), '-f', '-c', Daemon.database, ...flags], {
      env: box.env,
      stdio: 'ignore',
    });
    context.after(() => server.kill());
    assert.equal((await eventually(() => daemon.tell('process-information')))['working-directory'], box.folder);

    const listeners = ['53', '54', '55'].map((port) => ({ patterns: ['127.0.0.1'], port, instances: '2' }));
    await daemon.tell('server.update', { 'listen-on-matching': listeners });
    assert.deepEqual(answersOf(await ask(54, 'a.test')), ['192.0.2.1']);
    assert.deepEqual(answersOf(await askOverTcp(53, 'a.test')), ['192.0.2.1']);
    assert.match(String((await daemon.tell('server.get')).errors), /#55: --tcp-acl forbids.*#55: --udp-acl forbids/);
    for (const thread of readdirSync(`/proc/${server.pid}/task`)) {
      const status = readFileSync(`/proc/${server.pid}/task/${thread}/status`, 'utf8');
      assert.match(status, new RegExp(`^Uid:(\\s+${NOBODY}){4}$`, 'm'));
      assert.match(status, /^CapEff:\s+0+(400)?$/m);
    }
    assert.match(readFileSync(`/proc/${server.pid}/limits`, 'utf8'), /Max open files\s+3000\s+3000/);
    assert.equal(statSync(box.path(Daemon.database)).uid, NOBODY);

    const asRoot = await box.run(['serve', '-f', '-c', Daemon.database, '--takeover']);
    assert.match(asRoot.stderr, /runs as user 65534; give the same --user/);
    const next = spawn(process.execPath, [...server.spawnargs.slice(1), '--takeover'], {
      env: box.env,
      stdio: 'ignore',
    });
    context.after(() => next.kill());
    await eventually(() => server.exitCode === 0);
    assert.deepEqual(answersOf(await ask(54, 'a.test')), ['192.0.2.1']);
    await daemon.tell('stop');
    await once(next, 'exit');
  });

  for (const [path, env] of [
    ['the C file', {}],
    ['logger', { CACHESERVE_NO_NATIVE: '1' }],
  ]) {
    test(`-F logs to syslog with its facility, through ${path}`, async (context) => {
      const box = new Sandbox();
      const syslog = spawn('socat', ['-u', `UNIX-RECV:${box.path('log')}`, 'STDOUT']);
      context.after(() => syslog.kill());
      let received = '';
      syslog.stdout.on('data', (text) => (received += text));
      await eventually(() => existsSync(box.path('log')));
      const options = { box, args: ['-F', '-s', 'local3'], env: { ...env, CACHESERVE_SYSLOG_SOCKET: box.path('log') } };
      const daemon = await Daemon.start(configure, options);
      context.after(() => daemon.stop());
      await eventually(() => new RegExp(`<157>[^<]*cacheserve\\[${daemon.process.pid}\\]: ready`).test(received));
    });
  }

  for (const flags of [[], ['--channel', 'cacheserve']]) {
    test(`a first \`${['serve', ...flags].join(' ')}\` adds the default channel, and the tools find it`, async (context) => {
      const box = new Sandbox();
      await box.output(['loadconf', '--all', '-c', Daemon.database, '-'], { input: configure(5353) });
      const server = box.spawn(['serve', '-f', '-c', Daemon.database, ...flags]);
      context.after(() => server.kill());
      assert.match(await eventually(() => box.output(['tell', 'cacheserve', 'view.list'])), /world/);
      assert.match(readFileSync(box.channelConf, 'utf8'), /^cacheserve\b.*9434/m);
      await box.output(['tell', 'cacheserve', 'stop']);
      await server.finished;
    });
  }

  test("a cgroup's limits set the number of threads and the default cache, and a small receive buffer is reported", async (context) => {
    const daemon = await Daemon.prepare((port) => configure(port).replace('instances => 1', ''));
    // The files of a cgroup, in a mount namespace of the daemon's own. Without CAP_NET_ADMIN, rmem_max holds.
    const script = `mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && echo 50000 100000 >cpu.max &&
      echo ${2 ** 29} >memory.max && cd "$OLDPWD" && exec setpriv --bounding-set -net_admin "$@"`;
    daemon.wrapper = ['unshare', '--mount', 'sh', '-c', script, 'sh'];
    await daemon.start();
    context.after(() => daemon.stop());
    assert.equal((await daemon.tell('server.usage'))['thread-groups'].udp.threads, '1');
    assert.match(daemon.log, /resolver world gets a cache of 256 MiB/);
    assert.equal((await daemon.tell('server.get')).errors, undefined);
    await daemon.tell('resolver.update', { name: 'world', 'max-cache-size': '1G' });
    assert.match(String((await daemon.tell('server.get')).errors), /grow to 1024 MiB.*limit is 512 MiB/);
    const isSmall = Number(readFileSync('/proc/sys/net/core/rmem_max', 'utf8')) < 4 * 2 ** 20;
    assert.equal(/warning: the system limits UDP receive buffers/.test(daemon.log), isSmall);
  });

  test('the demo serves a preloaded and a blocked name without the internet', async (context) => {
    const box = new Sandbox();
    for (const name of ['bin', 'examples']) symlinkSync(`${process.cwd()}/${name}`, box.path(name));
    const demo = spawn(process.execPath, [`${process.cwd()}/scripts/demo.js`], { cwd: box.folder, env: box.env });
    context.after(() => demo.kill());
    let printed = '';
    demo.stdout.on('data', (text) => (printed += text));
    await eventually(() => printed.includes('In another terminal'));
    assert.deepEqual(answersOf(await ask(5300, 'portal.example')), ['192.0.2.80']);
    assert.equal((await ask(5300, 'ads.example')).rcode, 'NXDOMAIN');
    await box.output(['list-load', '--name', 'blocked', '-'], { input: '0.0.0.0 portal.example\n' });
    assert.equal((await ask(5300, 'portal.example')).rcode, 'NXDOMAIN');
    demo.kill();
    assert.deepEqual(await once(demo, 'exit'), [0, null]);
  });

  test('systemd accepts the unit, and finds it hardened', () => {
    const analyse = (...args) =>
      spawnSync('systemd-analyze', [...args, 'packaging/cacheserve.service'], { encoding: 'utf8' });
    assert.doesNotMatch(analyse('verify').stderr, /cacheserve\.service/);
    assert.equal(analyse('security', '--offline=true', '--threshold=25').status, 0);
  });
}
