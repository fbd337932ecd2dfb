import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';

let daemon;
before(async () => {
  daemon = await Daemon.start((port) => basicConfiguration(port, { resolver: 'synthesize-nxdomain => (example)' }));
});
after(() => daemon.stop());

/** The data frames of a file, which must begin and end with a control frame. */
function messagesIn(name) {
  const bytes = readFileSync(daemon.box.path(name));
  const messages = [];
  let at = 8 + bytes.readUInt32BE(4);
  for (; bytes.readUInt32BE(at) > 0; at += 4 + bytes.readUInt32BE(at))
    messages.push(bytes.toString('latin1', at + 4, at + 4 + bytes.readUInt32BE(at)));
  assert.equal(bytes.subarray(at).toString('hex'), '000000000000000400000003');
  return messages;
}

test('full files are moved aside whole, and only old-files of them are kept', async () => {
  const file = daemon.box.path('small.dnstap');
  await daemon.tell('server.update', {
    dnstap: { file, 'max-file-size': '1', 'old-files': '2', messages: ['client-response'] },
  });
  for (const label of ['first', 'second', 'third']) {
    await ask(daemon.port, `${label}.example`);
    await eventually(() => readFileSync(`${file}.1`).includes(label));
  }
  await daemon.tell('server.update', { unset: ['dnstap'] });
  const labelsIn = (ending) => messagesIn(`small.dnstap${ending}`).map((text) => text.match(/first|second|third/)[0]);
  assert.deepEqual(['', '.1', '.2'].map(labelsIn), [[], ['third'], ['second']]);
  assert.equal(existsSync(`${file}.3`), false);
  assert.equal(statSync(file).mode & 0o007, 0);
});

test('a stop loses no message, and a start keeps the earlier file', async () => {
  await daemon.tell('server.update', { dnstap: { file: daemon.box.path('log.dnstap') } });
  await ask(daemon.port, 'last.example');
  await daemon.tell('server.query', { qname: 'trial.example' });
  await daemon.stop();
  await daemon.start();
  await daemon.tell('server.update', { unset: ['dnstap'] });
  assert.deepEqual(
    messagesIn('log.dnstap.1').map((text) => text.includes('last')),
    [true, true],
  );
});

test('another kind of file is never replaced, and the loss is counted', async () => {
  const dropped = async () =>
    Number((await daemon.tell('server.statistics', { all: 'true' })).statistics['dnstap-messages-dropped']);
  const first = await dropped();
  await daemon.tell('server.update', { dnstap: { file: daemon.box.write('notes.txt', 'keep me') } });
  await ask(daemon.port, 'a.example');
  await eventually(async () => (await dropped()) === first + 2);
  assert.match(String((await daemon.tell('server.get')).errors), /notes.txt exists and is not a dnstap file/);
  assert.equal(daemon.box.read('notes.txt'), 'keep me');
  await daemon.tell('server.update', { unset: ['dnstap'] });
  assert.doesNotMatch(String((await daemon.tell('server.get')).errors), /dnstap/);
  await assert.rejects(daemon.tell('server.update', { dnstap: {} }), /exactly one of socket, address and file/);
});
