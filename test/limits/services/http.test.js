import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { after, before } from 'node:test';
import { eventually } from '#test/daemon.js';
import { startHttpSite } from '#test/http-site.js';
import { limit } from '#test/limits.js';

let site;
before(async () => {
  const more = `{ object => name-list name => wordy comment => ${'x'.repeat(500_000)} }`;
  site = await startHttpSite(['read'], { more });
});
after(() => site.daemon.stop());

limit('http-request', async () => {
  const padded = (size) => site.send('read', '/api/version', '{}'.padEnd(size));
  assert.deepEqual([(await padded(4 * 2 ** 20)).status, (await padded(4 * 2 ** 20 + 1)).status], [200, 413]);
  const { body } = await site.send('read', '/api/version', `${'['.repeat(100_000)}${']'.repeat(100_000)}`);
  assert.match(body.detail, /nested more than 72 deep/);
});

limit('http-response', async () => {
  const gets = (count) => site.send('read', '/api/batch', Array(count).fill({ type: 'name-list.get', name: 'wordy' }));
  assert.equal((await gets(33)).status, 200);
  assert.equal((await gets(34)).body.err, 'response too large');
});

limit('http-connections', async () => {
  const sockets = Array.from({ length: 260 }, () => connect(site.port, '127.0.0.1').resume());
  for (const socket of sockets) socket.on('error', () => {});
  // Those that were let in say nothing, and so get the status 408 when their time is over.
  await eventually(() => sockets.every(({ closed }) => closed), 90);
  assert.equal(sockets.filter(({ bytesRead }) => bytesRead > 0).length, 256);
  const eager = connect(site.port, '127.0.0.1').on('error', () => {});
  let text = '';
  eager.on('data', (data) => {
    text += data;
  });
  await once(eager, 'connect');
  eager.write('GET /none HTTP/1.1\r\nHost: test\r\n\r\n'.repeat(1000));
  await eventually(() => eager.closed);
  assert.ok(text.split('HTTP/1.1 404').length <= 101);
  assert.equal((await site.send('read', '/api/version')).status, 200);
});
