import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { startAnswering, times } from '../support/statmon.js';

const ACCEPT = Buffer.from('000000000000000400000001', 'hex');
const MIB = 1024 * 1024;

limit('dnstap-queue', async (context) => {
  const { daemon, tell, askAll } = await startAnswering(context);
  const collector = createServer({ pauseOnConnect: true }).listen(daemon.box.path('tap.sock'));
  context.after(() => collector.close());
  const connected = once(collector, 'connection');
  // A long identity makes each message about 10 kB.
  await tell(`server.update dnstap={ socket=${daemon.box.path('tap.sock')} identity=${'x'.repeat(10_000)} }`);
  const [socket] = await connected;
  socket.write(ACCEPT);
  for (let round = 0; round < 15; round++) {
    await askAll(times(100, (index) => `n${index}.test`));
    await tell('server.statistics');
  }
  const counts = async () => {
    const { statistics } = await tell('server.statistics all=true');
    return ['sent', 'dropped'].map((name) => Number(statistics[`dnstap-messages-${name}`]));
  };
  await eventually(async () => (await counts())[1] > 0);
  let received = 0;
  socket.on('data', ({ length }) => (received += length)).resume();
  await eventually(async () => (await counts()).reduce((sum, count) => sum + count) === 3000);
  const [sent] = await counts();
  await eventually(() => Math.floor(received / 10_000) >= sent);
  assert.ok(received < 14 * MIB, `${received} bytes waited`);
});
