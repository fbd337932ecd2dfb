import assert from 'node:assert/strict';
import { recursionThreadsFor } from '#dist/daemon/threads/recursors.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { limit } from '#test/limits.js';

const GIB = 2 ** 30;

limit('recursion-threads', async () => {
  const defaults = (memory) => [1, 2, 3, 4, 12, 128].map((cores) => recursionThreadsFor(0, cores, memory));
  assert.deepEqual(defaults(64 * GIB), [1, 1, 1, 2, 6, 8]);
  assert.deepEqual(defaults(3 * GIB), [1, 1, 1, 2, 3, 3]);
  assert.deepEqual(defaults(GIB / 4), [1, 1, 1, 1, 1, 1]);
  assert.equal(recursionThreadsFor(64, 1, GIB), 64);

  const daemon = await Daemon.start((port) => basicConfiguration(port, { server: 'recursion-threads => 2' }));
  try {
    await assert.rejects(daemon.tell('server.update', { 'recursion-threads': '65' }), /recursion-threads.*64/);
    assert.equal((await ask(daemon.port, 'name.example')).rcode, 'SERVFAIL');
  } finally {
    await daemon.stop();
  }
});
