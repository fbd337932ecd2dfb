import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { Hierarchy } from '#test/nsd.js';

const run = promisify(execFile);

const POLICY = `
  { object => name-list name => blocked }
  { object => policy name => block selector => (qname (blocked subdomain)) action => refuse }
  { object => binding policy => block view => world priority => 10 }
`;

test('edit offline, serve through NSD, load a list live, and find it all after kill -9', async (context) => {
  const hierarchy = await Hierarchy.start({ 'example.test': 'www A 192.0.2.1\nads A 192.0.2.2\nalias CNAME ads' });
  context.after(() => hierarchy.stop());
  const configure = (port) => basicConfiguration(port, { hints: hierarchy.hints }) + POLICY;
  const daemon = await Daemon.prepare(configure, { args: hierarchy.daemonArguments });
  const { box } = daemon;
  const dig = async (...words) => (await run('dig', ['@127.0.0.1', '-p', String(daemon.port), ...words])).stdout;

  const edit = ['editconf', '-c', Daemon.database, '-t', 'policy', '--name', 'block'];
  assert.match(
    await box.output(edit, { env: { EDITOR: 'sed -i s/refuse/answer-nxdomain/' } }),
    /^\+.*answer-nxdomain/m,
  );

  await daemon.start();
  context.after(() => daemon.stop());
  assert.equal(await dig('+short', 'www.example.test'), '192.0.2.1\n');
  assert.equal(await dig('+short', '+tcp', 'alias.example.test'), 'ads.example.test.\n192.0.2.2\n');
  assert.match(await dig('missing.example.test'), /status: NXDOMAIN[\s\S]*\sSOA\s/);

  box.write('hosts', '127.0.0.1 localhost\n0.0.0.0 ads.example.test # cached a moment ago\n');
  assert.equal((await box.json(['list-load', '--name', 'blocked', 'hosts'])).added, 1);
  const expectBlocking = async () => {
    assert.match(await dig('ads.example.test'), /status: NXDOMAIN[\s\S]*EDE: 15/);
    assert.match(await dig('alias.example.test'), /status: NXDOMAIN/);
    assert.equal(await dig('+short', 'www.example.test'), '192.0.2.1\n');
  };
  await expectBlocking();

  const dump = await box.output(['dumpconf', '--all']);
  await daemon.stop('SIGKILL');
  assert.equal(await box.output(['dumpconf', '--all', '-c', Daemon.database]), dump);
  await daemon.start();
  await expectBlocking();
});
