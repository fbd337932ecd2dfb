import assert from 'node:assert/strict';
import { limitLog } from '#dist/daemon/process/log-limit.js';
import { connect } from '#dist/engine/channel/client.js';
import { eventually } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, serve, times } from '../support/serving.js';

/** The messages of a daemon's log that start so. */
function messagesOf(daemon, start) {
  const lines = daemon.log.split('\n').slice(0, -1);
  return lines.map((line) => line.replace(/^\S+ \S+ \w+: /, '')).filter((message) => message.startsWith(start));
}

limit('log-message', async (context) => {
  const daemon = await serve(context);
  const messageFor = (name) => `ratelimiter '${name}': A is over the limit`;
  await daemon.tell('policy.add', { name: 'p' });
  await daemon.tell('binding.add', { policy: 'p', view: 'world', priority: '1' });
  for (const [index, length] of [2000, 2001, 100_000].entries()) {
    const name = 'é'.repeat(length - messageFor('').length);
    await daemon.tell('ratelimiter.add', { name, qps: '0', fields: ['query-type'] });
    await daemon.tell('policy.update', { name: 'p', selector: ['ratelimiter', name] });
    assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
    const logged = await eventually(() => messagesOf(daemon, 'ratelimiter')[index]);
    assert.equal(logged, messageFor(name).slice(0, 2000) + (length > 2000 ? '...' : ''));
  }
  await assertWell(daemon);
});

function startLog(context) {
  context.mock.timers.enable({ apis: ['setTimeout'] });
  const lines = [];
  return { lines, log: limitLog((level, message) => lines.push(`${level}: ${message}`)) };
}

limit(
  'log-rate',
  async (context) => {
    const { lines, log } = startLog(context);
    for (const count of [200, 201, 100_000]) {
      for (let index = 0; index < count - 1; index++) log('info', `lame server ${index}`);
      context.mock.timers.tick(9999);
      log('info', 'lame at last');
      log('warning', 'lame too');
      log('info', 'listening');
      assert.deepEqual(lines.splice(0).slice(200), ['warning: lame too', 'info: listening']);
      context.mock.timers.tick(1);
      assert.deepEqual(
        lines.splice(0),
        count > 200 ? [`info: suppressed ${count - 200} messages like: lame at last`] : [],
      );
    }
  },
  { part: 'by the clock' },
);

limit(
  'log-rate',
  async (context) => {
    const daemon = await serve(context, { server: 'log-command-channel => true' });
    const client = await connect(daemon.channel);
    // The opening request makes the thousand.
    await Promise.all(times(999, () => client.call({ type: 'server.get' })));
    const logged = () => messagesOf(daemon, 'command from').length;
    const counted = () => messagesOf(daemon, 'suppressed').reduce((sum, line) => sum + Number(/\d+/.exec(line)), 0);
    await eventually(() => logged() + counted() >= 1000);
    // The commands may fall on both sides of the end of a period.
    assert.ok(logged() >= 200 && logged() <= 400, `${logged()} lines`);
    assert.equal(logged() + counted(), 1000);
    await assertWell(daemon);
  },
  { part: 'in the daemon' },
);

limit('log-kinds', async (context) => {
  const { lines, log } = startLog(context);
  for (const word of times(26, (index) => 'x'.repeat(index + 1)))
    for (let count = 0; count < 200; count++) log('info', word);
  assert.equal(lines.splice(0).length, 21 * 200);
  log('error', 'another level');
  context.mock.timers.tick(10_000);
  assert.deepEqual(lines, ['error: another level', `info: suppressed 1000 messages like: ${'x'.repeat(26)}`]);
});
