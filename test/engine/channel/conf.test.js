import assert from 'node:assert/strict';
import { mkdirSync, statSync } from 'node:fs';
import { beforeEach, test } from 'node:test';
import { describeChannel, findChannel, lookUpChannel } from '#dist/engine/channel/conf.js';
import { ensureDefaultChannel } from '#dist/engine/channel/conf-default.js';
import { formatNetwork } from '#dist/engine/dns/address.js';
import { Sandbox } from '#test/cli.js';

let box;
beforeEach(() => {
  box = new Sandbox();
  Object.assign(process.env, box.env);
});

function read(content, name = 'edge') {
  box.write('channel.conf', content);
  return findChannel(name);
}

test('a line gives the address, the secret and the properties', () => {
  const base = { name: 'edge', address: '127.0.0.1', port: 9000, encryptOnly: false };
  assert.deepEqual(read('edge 9000 *'), base);
  assert.deepEqual(read('edge 9000 #a"b # spare'), { ...base, secret: '#a"b' });
  assert.equal(read(String.raw`edge 9000 "two \"words\" \\"`).secret, 'two "words" \\');
  assert.equal(read('edge FE80::1%eth0#9000 s').address, 'fe80::1%eth0');
  const { acl, encryptOnly } = read('edge 0.0.0.0#9000 s acl=192.0.2.1,2001:db8::/32 encrypt-only=1');
  const networks = acl.map(({ network }) => formatNetwork(network));
  assert.deepEqual([networks, encryptOnly], [['192.0.2.1/32', '2001:db8::/32'], true]);
});

test('files as people save them give the same channel', () => {
  const text = '# channels\n\nedge 9000 "a b" encrypt-only=1\n';
  const expected = read(text);
  const saved = [
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    '  edge\t9000\t\u201ca b\u201d\tEncrypt\u2010Only=1',
  ];
  for (const content of saved) assert.deepEqual(read(content), expected);
});

test('a later file overrides an earlier one', () => {
  mkdirSync(box.path('.nom'));
  box.write('.nom/channel.conf', 'edge 1 home\ncore 2 home\n');
  assert.equal(read('edge 3 chosen').secret, 'chosen');
  assert.equal(findChannel('core').secret, 'home');
});

test('a faulty line names its place, hides its secret and spares other channels', () => {
  const faults = ['hush', 'hush 9000', '70000 hush', '9000 "hush', '9000 very hush', '9000 hush encrypt_only=1'];
  for (const fault of [...faults, '9000 hush acl=300.0.0.1', '9000 * encrypt-only=1', '9000 hush encrypt-only=2']) {
    const check = ({ message }) => /channel\.conf:2: /.test(message) && !message.includes('hush');
    assert.throws(() => read(`core 1 s\nedge ${fault}\n`), check, fault);
    assert.equal(findChannel('core').port, 1);
  }
  assert.throws(() => findChannel('coer'), /not defined in .*did you mean 'core'/);
});

test('a literal channel needs no file and never shows its secret', () => {
  const channel = findChannel('::1#9000#a#b');
  assert.deepEqual([channel.address, channel.secret, describeChannel(channel)], ['::1', 'a#b', '::1#9000']);
  assert.equal(findChannel('127.0.0.1#9000').secret, undefined);
  assert.throws(
    () => findChannel('127.0.0.1#hush'),
    ({ message }) => message.includes('expected a port') && !message.includes('hush'),
  );
});

test('the default channel is added once, in private, and keeps what the file held', (context) => {
  if (lookUpChannel('cacheserve')) return context.skip('this machine defines the default channel');
  const secrets = new Set();
  for (const content of [undefined, 'edge 9000 s', Buffer.from('\ufeffedge 9000 s\r\n', 'utf16le')]) {
    const name = `conf-${secrets.size}`;
    process.env.NOM_CHANNEL_CONF = content ? box.write(name, content, { mode: 0o644 }) : box.path(`new/${name}`);
    const { channel, createdIn } = ensureDefaultChannel();
    assert.deepEqual([channel.address, channel.port, statSync(createdIn).mode & 0o777], ['127.0.0.1', 9434, 0o600]);
    assert.deepEqual(ensureDefaultChannel(), { channel });
    assert.equal(lookUpChannel('edge')?.secret, content && 's');
    secrets.add(channel.secret);
  }
  assert.equal(secrets.size, 3);
});
