// The configuration tools against a database and against a daemon, and the ways of backing up and restoring.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';

const site = (port) => `
  ${basicConfiguration(port, { resolver: 'preload => ((shop.test A 192.0.2.1) (bank.test A 192.0.2.2))' })}
  { object => name-list name => blocked }
  { object => policy name => block selector => (qname (blocked subdomain)) action => answer-nxdomain }
  { object => binding policy => block view => world priority => 1 }`;

const FEED = `
  { object => layer name => feed priority => 10 }
  { object => name-node layer => feed list => blocked name => shop.test }
  { object => name-node layer => feed list => blocked name => bank.test }
  { object => resolver layer => feed name => world max-cache-ttl => 600 }`;

async function started(context, options) {
  const daemon = await Daemon.start(site, options);
  context.after(() => daemon.stop());
  return daemon;
}

async function answer(daemon, name) {
  const response = await ask(daemon.port, name);
  return answersOf(response)[0] ?? response.rcode;
}

/** The command line, the exit status, a part of the output, and what goes to standard input or the editor. */
const SESSION = [
  ['loadconf --all --check', 0, /It would be: 4 added/, { input: FEED }],
  ['loadconf --all --json', 0, /"revision": 3/, { input: FEED }],
  ['loadconf -t view', 1, /standard input:1:25: .*did you mean 'world'/, { input: '{ name => v resolver => wrld }' }],
  ['loadconf --all --replace', 1, /--allow-empty/],
  ['loadconf --all', 0, /Warning: standard input holds no object/],
  ['dumpconf --all', 0, /layer => "feed"/],
  ['dumpconf --list-all', 0, /^resolver +feed +name="world"$/m],
  ['dumpconf -t resolver --name world --composed', 0, /max-cache-ttl => "600" {2}# from 'feed'/],
  ['dumpconf -t name-node --list blocked --name shop.test --json', 1, /layer 'feed' has one/],
  ['dumpconf --all -t layer --revision 2', 0, /^{[^{]*"operator"[^{]*$/],
  ['editconf -t resolver --name world --layer feed', 0, /^\+ .*"900"/m, { env: { EDITOR: 'sed -i s/600/900/' } }],
  ['deleteconf -t policy --name block', 1, /in use: .* is used by binding/],
  ['deleteconf -t layer --name feed', 0, /Revision 5: deleted layer 'feed', and 3 objects in it/],
  ['rollback 4', 0, /Revision 6: 4 added/],
  ['rollback 40', 1, /history holds 1 to 6/],
  ['history --keep 3', 0, /holds 3 revisions/],
  ['history --keep-size much', 2, /--keep-size: expected a size/],
  ['rollback 2', 1, /no longer kept/],
  ['check --strict', 0, /nothing to remark/],
];
const HAVE_LEGACY_NAMES = ['loadconf', 'dumpconf', 'editconf', 'deleteconf'];

test('a database and a daemon give the same results and errors, under the legacy names too', async (context) => {
  const daemon = await started(context);
  const { box } = daemon;
  await box.output(['backup', 'twin.vdb2']);
  for (const [line, status, pattern, options] of SESSION) {
    const [command, ...args] = line.split(' ');
    const legacy = { ...options, executable: `cacheserve-${command}` };
    const [offline, online] = await Promise.all([
      box.run([command, ...args, '-c', 'twin'], options),
      HAVE_LEGACY_NAMES.includes(command) ? box.run(args, legacy) : box.run([command, ...args], options),
    ]);
    assert.deepEqual(online, offline, line);
    assert.equal(online.status, status, line);
    assert.match(online.stdout + online.stderr, pattern, line);
  }
});

test('layers change answers without a restart', async (context) => {
  const daemon = await started(context);
  const answers = async () => [await answer(daemon, 'shop.test'), await answer(daemon, 'bank.test')];
  await daemon.box.output(['loadconf', '--all'], { input: FEED });
  assert.deepEqual(await answers(), ['NXDOMAIN', 'NXDOMAIN']);
  await daemon.tell('name-node.add', { list: 'blocked', name: 'bank.test', 'post-edits': [['hide', []]] });
  assert.deepEqual(await answers(), ['NXDOMAIN', '192.0.2.2']);
  await daemon.tell('policy.add', { layer: 'feed', name: 'block', action: 'drop', selector: ['and', []] });
  assert.deepEqual(await answers(), ['NXDOMAIN', '192.0.2.2']);
  await daemon.tell('policy.update', { name: 'block', action: 'refuse', unset: ['selector'] });
  assert.deepEqual(await answers(), ['REFUSED', 'REFUSED']);
  await daemon.tell('layer.update', { name: 'feed', hidden: 'true' });
  await daemon.tell('policy.update', { name: 'block', selector: ['qname', ['blocked', 'exact']] });
  assert.deepEqual(await answers(), ['192.0.2.1', '192.0.2.2']);
});

test('a copy of the folder of a running daemon, made while checkpoints are blocked, can be served', async (context) => {
  const box = new Sandbox();
  mkdirSync(box.path('data'));
  symlinkSync('data/cacheserve.vdb2', box.path(Daemon.database));
  const daemon = await started(context, { box });
  await daemon.tell('server.block-checkpoints');
  const mainFile = readFileSync(box.path('data/cacheserve.vdb2'));
  const names = Array.from({ length: 200_000 }, (_, index) => `${Math.imul(index, 2654435761) >>> 0}.${index}.test`);
  await box.output(['list-load', '--name', 'blocked', '-'], { input: [...names, 'shop.test'].join('\n') });
  assert.ok(mainFile.equals(readFileSync(box.path('data/cacheserve.vdb2'))));
  cpSync(box.path('data'), box.path('copy'), { recursive: true });
  await daemon.tell('server.unblock-checkpoints');
  await daemon.tell('name-node.add', { list: 'blocked', name: 'bank.test' });
  await daemon.tell('server.checkpoint');
  assert.ok(!mainFile.equals(readFileSync(box.path('data/cacheserve.vdb2'))));
  await daemon.stop();

  cpSync(box.path('copy'), box.path('data'), { recursive: true });
  await daemon.start();
  assert.deepEqual([await answer(daemon, 'shop.test'), await answer(daemon, 'bank.test')], ['NXDOMAIN', '192.0.2.2']);
});

test('a backup is restored over the database of a daemon that was killed', async (context) => {
  const daemon = await started(context);
  await daemon.box.output(['backup', 'copy.vdb2']);
  await daemon.tell('name-node.add', { list: 'blocked', name: 'shop.test' });
  await daemon.stop('SIGKILL');
  const restore = ['backup', '-c', 'copy.vdb2', Daemon.database];
  assert.match((await daemon.box.run(restore)).stderr, /it is at revision 3/);
  await daemon.box.output([...restore, '--force']);
  await daemon.start();
  assert.equal(await answer(daemon, 'shop.test'), '192.0.2.1');
});
