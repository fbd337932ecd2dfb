// A real daemon on a system that gives it small socket buffers, or whose disk stalls.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { startMonitoredDaemon } from '#test/monitored-daemon.js';

const box = new Sandbox();
const LD_PRELOAD = box.path('limited-system.so');
const source = fileURLToPath(new URL('../support/limited-system.c', import.meta.url));
execFileSync('cc', ['-shared', '-fPIC', '-o', LD_PRELOAD, source]);

for (const [path, env] of [
  ['batched UDP', {}],
  ['node:dgram', { CACHESERVE_NO_NATIVE: '1' }],
]) {
  test(`a clamped receive buffer is reported, over ${path}`, async (context) => {
    const daemon = await Daemon.start(basicConfiguration, { env: { ...env, LD_PRELOAD, TEST_RMEM_MAX: '100000' } });
    context.after(() => daemon.stop());
    assert.match(daemon.log, /warning: the system limits UDP receive buffers to 100000 bytes: .*rmem_max to 4194304/);
  });
}

test('behind a stalled disk, records beyond max-memory are dropped and counted, and the rest are kept', async (context) => {
  const gate = box.write('gate', '');
  const env = { LD_PRELOAD, TEST_DISK_GATE: gate, TEST_DISK_PATH: 'querystore' };
  const { daemon, control, statmon, stop } = await startMonitoredDaemon({ env });
  context.after(() => rmSync(gate, { force: true }) ?? stop());
  await control('monitoring.update querystore={max-memory=1M}');
  const [rounds, atOnce] = [60, 100];
  const name = `${`${'x'.repeat(60)}.`.repeat(3)}ads.example.test`;
  for (let round = 0; round < rounds; round++) {
    const responses = await Promise.all(Array.from({ length: atOnce }, () => ask(daemon.port, name)));
    assert.ok(responses.every(({ rcode }) => rcode === 'NXDOMAIN'));
  }
  const dropped = async () =>
    Number((await control('monitoring.statistics all=true')).statistics['querystore-records-dropped']);
  await eventually(async () => (await dropped()) > 0);
  rmSync(gate);
  const kept = Number((await statmon('querystore.count')).count);
  assert.equal(kept + (await dropped()), rounds * atOnce);
  const { size } = await statmon('querystore.status');
  assert.ok(size > 2 ** 19 && size < 1.25 * 2 ** 20, `${kept} records of ${size} bytes were kept`);
});
