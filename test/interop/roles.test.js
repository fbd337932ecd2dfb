import assert from 'node:assert/strict';
import { appendFileSync, existsSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { ROLES } from '#dist/engine/base/roles.js';
import { connect } from '#dist/engine/channel/client.js';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { CheckContext } from '#dist/engine/schema/type.js';
import { Sandbox } from '#test/cli.js';
import { Console } from '#test/control.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';

const SECRETS = ['b2xkLXRzaWctc2VjcmV0', 'bmV3LXRzaWctc2VjcmV0', 'feedc0de'.repeat(4), 'url-key', 'source-secret'];
const box = new Sandbox();
const as = {};
const ports = {};
let daemon;
let site;

before(async () => {
  for (const role of ROLES.slice(0, 3)) {
    ports[role] = await freePort();
    appendFileSync(box.channelConf, `${role} ${ports[role]} ${role}-pass role=${role}\n`);
  }
  const dead = await freePort();
  const configure = (port) => {
    site = `${basicConfiguration(port, { server: `cookie-secrets => (${SECRETS[2]})` })}
      { object => tsig-key name => xfr secret => ${SECRETS[0]} }
      { object => layer name => keys priority => 5 }
      { object => layer name => plain priority => 6 }
      { object => layer name => far priority => 7 hidden => true server => (127.0.0.1 ${dead} ${SECRETS[4]}) }
      { object => layer name => off priority => 8 hidden => true }
      { object => tsig-key layer => keys name => other secret => ${SECRETS[0]} }
      { object => tsig-key layer => off name => filed secret-file => tsig.key }
      { object => name-list name => ads }
      { object => feed name => keyed list => a url => 'http://127.0.0.1:${dead}/a?key=${SECRETS[3]}' }
      { object => feed name => login list => b url => 'http://127.0.0.1:${dead}/b' credentials-file => login.txt }`;
    return site;
  };
  const args = ['cacheserve', ...Object.keys(ports)].flatMap((name) => ['--channel', name]);
  daemon = await Daemon.start(configure, { box, args });
  for (const [role, port] of Object.entries(ports))
    as[role] = new Console(await connect(`127.0.0.1#${port}#${role}-pass`));
  as.admin = new Console(await connect(daemon.channel));
  await as.admin.tell(`tsig-key.update name=xfr secret=${SECRETS[1]}`);
});

after(async () => {
  await Promise.all(Object.values(as).map(({ target }) => target.close()));
  await daemon.stop();
});

function assertNoSecret(text, what) {
  for (const secret of SECRETS) assert.ok(!text.includes(secret), `${what} shows ${secret}`);
}

async function declaredCommands(context) {
  const { table } = Console.open(context).target;
  await table.loadFeatures();
  return [...table.commands()];
}

test('every command is refused below its role, and reaches its arguments from that role on', async (context) => {
  const commands = await declaredCommands(context);
  assert.equal(commands.length, (await as.read.items('commands')).length);
  const revision = await as.admin.revision();
  for (const [rank, role] of ROLES.entries()) {
    const ask = ({ name }) => as[role].target.call({ type: name, x: '1' }).catch((refusal) => refusal);
    const errors = await Promise.all(commands.map(ask));
    for (const [index, { name, access }] of commands.entries()) {
      const error = errors[index];
      const refusal = role === 'read' ? 'read-only connection' : 'permission denied';
      assert.equal(error.reason, rank < ROLES.indexOf(access) ? refusal : 'syntax error', `${name} as ${role}`);
    }
  }
  assert.equal(await as.admin.revision(), revision);
});

test('commands that write, and those that name a file, declare a role to match', async (context) => {
  for (const { name, access, writes, fields = {} } of await declaredCommands(context)) {
    if (writes) assert.notEqual(access, 'read', name);
    if ('file' in fields || /-list\.dump$|^database\.backup$|^stop$/.test(name)) assert.equal(access, 'admin', name);
  }
});

test('every field that names a file is marked for admins', () => {
  const found = [];
  const walk = (fields, place) => {
    for (const [name, { type, noEffect, readOnly }] of Object.entries(fields)) {
      const inner = [type, type.tableForm, type.part?.(0), type.part?.(1), type.part?.(1)?.part?.(0)];
      for (const part of inner.flatMap((each) => [each, each?.tableForm]))
        if (part?.fields) walk(part.fields, `${place} ${name}`);
      if (noEffect || readOnly || !/(?:^|[-.])(?:file|location|directory|socket)$/.test(name)) continue;
      const context = new CheckContext();
      type.check('/etc/example', context);
      assert.equal(context.adminValues.length, 1, `${place} ${name}`);
      found.push(name);
    }
  };
  for (const { name, fields } of objectTypes) walk(fields, name);
  for (const name of ['ssl.key.location', 'directory', 'token-file']) assert.ok(found.includes(name), name);
});

test('nothing that a reader or a list keeper can ask for shows a secret', async (context) => {
  const plain = (await declaredCommands(context)).filter(({ access, subscribes }) => access === 'read' && !subscribes);
  const lines = [
    ...plain.map(({ name }) => name),
    ...['tsig-key.get name=xfr composed=true', 'tsig-key.mget layer=*', 'tsig-key.list fields=(secret)'],
    ...['feed.get name=keyed', 'layer.get name=far', 'database.dump composed=true', 'database.dump revision=2'],
    ...['history.get revision=2', 'history.get revision=3'],
  ];
  for (const role of ['read', 'lists']) {
    for (const [index, line] of lines.entries()) {
      const items = await as[role]
        .items(line)
        .catch((error) => (index < plain.length ? [error.message] : assert.fail(error)));
      const file = Buffer.concat(items.map(({ data = '' }) => Buffer.from(data, 'base64')));
      assertNoSecret(JSON.stringify(items) + file.toString('latin1'), `${line} as ${role}`);
    }
  }
  assert.equal((await as.read.tell('tsig-key.get name=xfr')).secret, '(secret)');
  assert.equal((await as.write.tell('tsig-key.get name=xfr')).secret, SECRETS[1]);
});

test('a reader cannot guess a secret by filters or order, follow a layer with one, or reset counters', async () => {
  await as.read.refuses(
    `database.dump object=tsig-key match={ SECRET => ${SECRETS[1]} }`,
    'read-only connection',
    /matching on secret/,
  );
  await as.read.refuses('tsig-key.list key=secret', 'read-only connection', /ordering by secret/);
  await as.read.refuses('layer.feed name=keys', 'read-only connection', /tsig-key 'other'.* holds a secret/);
  await as.read.refuses('server.statistics reset=yes', 'read-only connection', /reset=true needs the role write/);
  assert.equal((await as.read.items('layer.feed name=plain')).at(-1).end, 'true');
  assert.match(JSON.stringify(await as.write.items('layer.feed name=keys')), new RegExp(SECRETS[0]));
});

test('a writer cannot point the server at a file, or send its credentials elsewhere', async () => {
  const url = `file://${box.write('private.txt', 'private.example\n')}`;
  const refuses = (line, detail) => as.write.refuses(line, 'permission denied', detail);
  await refuses(`feed.add name=f list=f url='${url}'`, /url names a file on the server/);
  await refuses(`feed.update name=keyed url='${url.replace('file', 'FILE')}'`, /url names a file/);
  await refuses('monitoring.update querystore={ directory => store }', /querystore directory names a file/);
  await refuses("feed.update name=login url='http://127.0.0.1:1/'", /credentials-file .* changing url/);
  await refuses("feed.add name=login layer=plain proxy='http://127.0.0.1:1/'", /credentials-file/);
  await refuses('layer.update name=plain channel=write', /gives another server control/);
  await refuses('layer.update name=off hidden=false', /holds tsig-key 'filed'/);
  await refuses('name-list.dump name=ads', /needs the role admin/);
  assert.ok(!existsSync(box.path('name-list.dump')));
  const certificate = '{ object => tls-certificate name => c certificate-file => c.pem key-file => c.key }';
  for (const check of [true, false]) await assert.rejects(as.write.load(certificate, { check }), /permission denied/);

  await as.admin.tell('tsig-key.add name=disk secret-file=disk.key');
  const added = await as.admin.revision();
  await as.write.tell('tsig-key.update name=disk algorithm=hmac-sha512', 'feed.update name=login comment=ours');
  await as.admin.tell('tsig-key.delete name=disk');
  await refuses(`history.rollback revision=${added}`, /secret-file names a file/);
  await refuses(`history.revert revision=${await as.admin.revision()}`, /secret-file names a file/);
});

test('the tools work under lower roles, and history names the channel', async () => {
  const run = (role, ...args) => box.output([...args, '--channel', role]);
  await run('lists', 'list-load', '--name', 'ads', box.write('ads.txt', 'ads.example\n'));
  assert.match(await run('read', 'history'), /USER +CHANNEL .*\n.* lists +\+1 /);
  await as.lists.tell('name-node.add list=ads name=more.example history={ user => mallory }');
  const { user, channel } = await as.read.tell('history.list');
  assert.deepEqual([user, channel], ['mallory', 'lists']);
  await run('read', 'check');
  assert.equal((await as.read.tell('server.query qname=localhost')).rcode, 'NOERROR');
  const live = (tool) => run('read', tool, '-c', '1', '-w', '1');
  for (const screen of await Promise.all(['stats', 'top'].map(live))) assert.match(screen, /\d/);
  const plan = await box.run(['plan', '--channel', 'read', box.write('site.conf', site)]);
  assert.match(plan.stdout, /secrets, which need the role write/, plan.stderr);
  assert.match(await run('read', 'why', 'localhost', '--at', '0s'), /With the configuration of revision/);
  const env = {
    EDITOR: box.write('editor', '#!/bin/sh\nsed -i "s/resolver =>/comment => hi &/" "$1"\n', { mode: 0o755 }),
  };
  const edit = (role) => box.run(['editconf', '-t', 'view', '--name', 'world', '--channel', role], { env });
  assert.match((await edit('read')).stderr, /^Error: read-only connection: .*\n$/);
  assert.match((await edit('write')).stderr, /Impact: no query is treated differently/);
  const backup = await box.run(['backup', '--channel', 'write', 'copy.vdb2']);
  assert.match(backup.stderr, /database.backup needs the role admin/);
  assert.ok(!existsSync(box.path('copy.vdb2')));
});

test('a writer can load what names files already, and a list keeper confirms only changes to lists', async () => {
  const filed = '{ object => tsig-key layer => off name => filed secret-file => tsig.key }';
  await as.write.load(`${filed} { object => view name => new resolver => world }`, { confirm: 600 });
  await assert.rejects(as.lists.tell('history.confirm'), /changes more than lists/);
  assert.equal((await as.write.tell('history.confirm')).confirmed.length, 1);
});

test('loading the placeholder of a secret warns', async (context) => {
  const warnings = [];
  const offline = Console.open(context, { onWarning: (warning) => warnings.push(warning) });
  await offline.tell("layer.add name=copy priority=3 server=(127.0.0.1 1 '(secret)')");
  assert.match(warnings.join(), /server has the text that stands for a hidden secret/);
});

test('SIGHUP changes, keeps or closes each channel as channel.conf now says', async () => {
  const text = box
    .read('channel.conf')
    .replace('write-pass role=write', 'new-pass role=read')
    .replace('role=read', 'role=reader')
    .replace(/^lists .*\n/m, '');
  box.write('channel.conf', text);
  daemon.process.kill('SIGHUP');
  await eventually(() => /channel write .* has changed; its role is read/.test(daemon.log));
  assert.match(daemon.log, /channel read stays as it was: .*\n?.*role is one of/);
  for (const role of ['read', 'admin']) await as[role].tell('version');
  for (const role of ['write', 'lists']) {
    await assert.rejects(as[role].tell('version'));
    await assert.rejects(connect(`127.0.0.1#${ports[role]}#${role}-pass`));
  }
  const demoted = await connect(`127.0.0.1#${ports.write}#new-pass`);
  await assert.rejects(demoted.call({ type: 'resolver.flush', name: 'world' }), /read-only connection/);
  await demoted.close();
});
