// Follows docs/tutorial.md and the README with the real commands, in a namespace that has its own root servers.
// The installation of the package, which the tutorial starts with, is tried in test/install.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmdirSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';
import { follow } from '#test/walkthrough.js';

const [SERVER, SUBSCRIBER, NEIGHBOUR, STRANGER] = ['192.0.2.53', '100.64.0.7', '100.64.0.8', '203.0.113.9'];
const SIGNING = { algorithm: 'ECDSAP256SHA256' };

/** A signed root, with the public domains that the tutorial asks for. */
async function startInternet() {
  const internet = Object.assign(new Hierarchy(), { port: 53 });
  const zone = (origin, more) => internet.writeZone(origin, '127.53.0.3', { signing: SIGNING, ...more });
  const zones = [
    zone('example.com.', { text: '@ A 198.51.100.80\n* A 198.51.100.81' }),
    zone('example.net.', { text: 'www A 198.51.100.83' }),
    zone('dnssec-failed.org.', {
      text: '@ A 198.51.100.82',
      delegated: (ds) => ds.replace(/\w{64}/, '0'.repeat(64)),
    }),
  ];
  const text = zones.map(({ delegation }) => delegation).join('');
  const root = internet.writeZone('.', internet.rootAddress, { text, signing: SIGNING });
  await Promise.all([internet.serve(internet.rootAddress, [root]), internet.serve('127.53.0.3', zones)]);
  return Object.assign(internet, { rootDigest: root.digest.trim().split(/\s+/).slice(-4).join(' ') });
}

/** Gives the default folder of the database to this namespace alone. Returns what undoes that. */
function mountStateFolder() {
  const isNew = mkdirSync('/var/nom', { recursive: true }) !== undefined;
  execFileSync('mount', ['-t', 'tmpfs', 'none', '/var/nom']);
  return () => {
    execFileSync('umount', ['--lazy', '/var/nom']);
    if (isNew) rmdirSync('/var/nom');
  };
}

if (insideNamespace(import.meta.url, { mounts: true })) {
  test('the tutorial leads to a resolver that serves, refuses, validates, blocks and limits', async (context) => {
    for (const address of [SERVER, SUBSCRIBER, NEIGHBOUR, STRANGER])
      execFileSync('ip', ['address', 'add', address, 'dev', 'lo']);
    const box = new Sandbox();
    const internet = await startInternet();
    const unmount = mountStateFolder();
    context.after(async () => {
      await box.run(['tell', 'cacheserve', 'stop']);
      await internet.stop();
      unmount();
    });
    symlinkSync(resolve('bin/run.js'), box.path('cacheserve'));
    box.write('.gitconfig', '[user]\nname = test\nemail = test@example.com\n');
    const env = { ...box.env, PATH: `${box.folder}:${box.env.PATH}`, GIT_CONFIG_NOSYSTEM: '1' };

    // The one step that a reader does not take: the root servers and the root key become those of this namespace.
    const afterEach = async (script) => {
      if (!script.includes('cacheserve init')) return;
      await box.output(['check', '--strict', 'resolver/site.conf']);
      const load = (...flags) => box.run(['loadconf', '--all', '--check', ...flags, 'resolver/site.conf']);
      assert.match((await load()).stderr, /'closed-ipv4'.*a view-selector puts this client in view 'world'/);
      assert.equal((await load('--replace')).status, 0);
      const [before, after] = box.read('resolver/site.conf').split('managed-keys => (("." ()))');
      const ownRoot = `${internet.hints} managed-keys => (("." ("DS ${internet.rootDigest}")))`;
      box.write('resolver/site.conf', before + ownRoot + after);
    };
    assert.ok((await follow('docs/tutorial.md', { folder: box.folder, env, afterEach })) >= 10);
    assert.equal(execFileSync('git', ['status', '--porcelain'], { cwd: box.path('resolver'), env }).length, 0);

    const from = (source, name = 'example.com') => ask(53, name, 'A', { server: SERVER, source });
    assert.deepEqual(answersOf(await from(SUBSCRIBER)), ['198.51.100.80']);
    assert.equal((await from(STRANGER)).rcode, 'REFUSED');
    assert.equal((await from(SUBSCRIBER, 'dnssec-failed.org')).rcode, 'SERVFAIL');
    assert.equal((await from(SUBSCRIBER, 'ads.example.com')).rcode, 'NXDOMAIN');
    const burst = await Promise.all(Array.from({ length: 800 }, () => from(SUBSCRIBER)));
    const truncated = burst.filter((response) => response?.flag_tc).length;
    assert.ok(truncated > 0 && truncated <= 600, `${truncated} responses were truncated`);
    assert.equal((await from(NEIGHBOUR)).flag_tc, false);
    assert.equal((await askOverTcp(53, 'example.com', 'A', { server: SERVER, source: SUBSCRIBER })).answers.length, 1);
  });

  // These queries are all answered by local data or a policy, so the demo asks no other server.
  test('the README shows what its commands print', async (context) => {
    const box = new Sandbox();
    box.write('channel.conf', 'cacheserve 127.0.0.1#9435 test-secret\n');
    for (const name of ['bin', 'examples']) symlinkSync(resolve(name), box.path(name));
    const demo = spawn(process.execPath, [resolve('scripts/demo.js')], {
      cwd: box.folder,
      env: box.env,
      stdio: 'ignore',
    });
    context.after(() => demo.kill() && once(demo, 'exit'));
    await eventually(() => ask(5300, 'portal.example', 'A', { wait: 200 }), 90);
    assert.ok((await follow('README.md', { folder: box.folder, env: box.env })) >= 3);
  });
}
