// The packages and the unit under a real systemd. It needs root, and CACHESERVE_DEBIAN_ROOT: see docs/testing.md.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { before, describe, test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { Machine, waitUntil } from './machine.js';

const ROOT = process.env.CACHESERVE_DEBIAN_ROOT;
const SITE = `
  { object => server listen-on-matching => ({ patterns => (127.0.0.1) port => 53 }) }
  { object => resolver name => world hints => ('.' ((root.test (127.0.0.9)))) preload => ((www.test A 192.0.2.1)) }
  { object => view name => world resolver => world }
  { object => view-selector view => world }
  { object => name-list name => blocked }
`;
const DATABASE = '/var/nom/cacheserve/cacheserve.vdb2';
const unpack = (release) =>
  `tar -C /usr/local --strip-components=1 --no-overwrite-dir -xzf /packages/${release}/*.tar.gz; /usr/local/lib/cacheserve/packaging/set-up.sh`;
/** Debian's rpm has no record of the system's libraries, so it is told not to look for them. */
const FORMATS = {
  deb: { install: (release) => `dpkg -i /packages/${release}/*.deb`, remove: 'dpkg --purge cacheserve' },
  rpm: { install: (release) => `rpm -U --nodeps /packages/${release}/*.rpm`, remove: 'rpm -e cacheserve' },
  archive: {
    install: unpack,
    remove: `/usr/local/lib/cacheserve/packaging/shut-down.sh; cd /usr/local
      tar -tzf /packages/2/*.tar.gz | grep -v '/$' | cut -d/ -f2- | xargs -d '\\n' rm; rm -r lib/cacheserve share/doc/cacheserve`,
  },
};

const box = new Sandbox();
const assertAnswers = (machine) => assert.equal(machine.run('dig +short @127.0.0.1 www.test'), '192.0.2.1');

async function boot(context) {
  const machine = await Machine.boot(ROOT, box.folder);
  context.after(() => machine.stop());
  assert.equal(machine.attempt('command -v node || command -v cc').output, '');
  return machine;
}

function installAndStart(machine, format) {
  assert.match(machine.run(FORMATS[format].install(1)), /systemctl enable --now cacheserve/);
  assert.equal(machine.property('ActiveState'), 'inactive');
  machine.run('/usr/local/nom/sbin/cacheserve-loadconf -c /var/nom/cacheserve/cacheserve --all -', SITE);
  machine.run('systemctl enable --now cacheserve');
  assertAnswers(machine);
}

async function assertRestartedAfter(machine, signal, result) {
  const pid = machine.property('MainPID');
  machine.run(`kill -${signal} ${pid}`);
  await waitUntil(
    'it runs again',
    () => machine.property('MainPID') !== pid && machine.property('SubState') === 'running',
  );
  assert.match(machine.run('journalctl -u cacheserve'), new RegExp(`Failed with result '${result}'`));
  assertAnswers(machine);
}

describe('under systemd', { skip: !ROOT && 'CACHESERVE_DEBIAN_ROOT is not set' }, () => {
  before(() => {
    for (const release of ['1', '2']) {
      execFileSync(process.execPath, ['scripts/package.js', '--output', box.path(release), '--release', release]);
    }
  });

  for (const [format, { install, remove }] of Object.entries(FORMATS)) {
    test(`the ${format} is installed, upgraded without losing a query, and removed`, async (context) => {
      const machine = await boot(context);
      installAndStart(machine, format);
      const pid = machine.property('MainPID');
      assert.equal(machine.run(`ps -o user:20=,comm= ${pid} | tr -s ' '`), 'cacheserve cacheserve');
      assert.match(machine.run('man nom-tell'), /--keep-going/);
      const secret = machine.run('cat /etc/channel.conf');

      const report = await machine.underLoad(box.write('queries', 'www.test A\n'), async () => {
        assert.match(machine.run(install(2)), /the new version has taken over/);
        await waitUntil('the old process ends', () => machine.attempt(`kill -0 ${pid}`).status !== 0);
      });
      assert.match(report, /Queries lost: +0 /);
      assert.match(report, /Response codes: +NOERROR \d{3,} \(100/);
      assert.match(machine.run('nom-tell cacheserve process-information'), RegExp(`'${machine.property('MainPID')}'`));
      assert.equal(machine.property('NRestarts'), '0');

      machine.run(remove);
      assert.equal(machine.attempt('pgrep -u cacheserve').output, '');
      assert.equal(machine.run("find /usr /etc/systemd -name '*cacheserve*' -o -name 'nom?tell*'"), '');
      assert.equal(machine.run(`test -s ${DATABASE}; cat /etc/channel.conf`), secret);
    });
  }

  test('the unit reports failures, logs with priorities, and keeps watch after a reload', async (context) => {
    const machine = await boot(context);
    installAndStart(machine, 'deb');

    machine.run(`systemctl stop cacheserve; cp -p ${DATABASE} /root/good; yes damaged | head -999 >${DATABASE}`);
    assert.notEqual(machine.attempt('systemctl start cacheserve').status, 0);
    await waitUntil('the error is logged', () =>
      /cacheserve\.vdb2/.test(machine.run('journalctl -t cacheserve -p err')),
    );
    machine.run(`systemctl stop cacheserve; cp -p /root/good ${DATABASE}; systemctl reset-failed
      mkdir /etc/systemd/system/cacheserve.service.d; cd /etc/systemd/system/cacheserve.service.d
      printf '[Service]\\nWatchdogSec=12\\nTimeoutAbortSec=2\\nLimitCORE=0\\n' >short.conf
      systemctl daemon-reload; systemctl start cacheserve`);
    assert.match(machine.run('journalctl -t cacheserve -p notice..notice'), /ready: /);
    assert.match(machine.run('journalctl -t cacheserve -p info..info'), /listening on /);

    const pid = machine.property('MainPID');
    machine.run('echo CACHESERVE_NO_NATIVE=1 >/usr/local/nom/etc/sysconfig/cacheserve');
    assert.match(machine.run(FORMATS.deb.install(2)), /could not take over, and the old one still serves/);
    assert.equal(machine.property('MainPID'), pid);
    assertAnswers(machine);

    machine.run('rm /usr/local/nom/etc/sysconfig/cacheserve; systemctl reload cacheserve; echo ads.test >/tmp/list');
    const successor = machine.property('MainPID');
    assert.notEqual(successor, pid);
    assert.match(
      machine.attempt('nom-tell cacheserve name-list.load name=blocked file=/tmp/list').output,
      /PrivateTmp/,
    );
    assert.match(machine.run('cacheserve list-load --name blocked /tmp/list; sleep 15'), /has 1 entry/);
    assert.equal(machine.property('MainPID'), successor);

    await assertRestartedAfter(machine, 'STOP', 'watchdog');
    machine.run('systemctl reload cacheserve');
    await assertRestartedAfter(machine, 'KILL', 'signal');
    machine.run('systemctl reload cacheserve; nom-tell cacheserve stop');
    await waitUntil('it stays stopped', () => machine.property('ActiveState') === 'inactive');
  });

  test('files from an earlier installation keep their owner and contents, and the remedy works', async (context) => {
    const machine = await boot(context);
    machine.run('mkdir -p /var/nom/cacheserve; echo "other 9500 *" >/etc/channel.conf; chmod 644 /etc/channel.conf');
    const remedies = [...machine.run(FORMATS.deb.install(1)).matchAll(/[Rr]un: (.*)/g)].map((match) => match[1]);
    assert.equal(machine.run('stat -c %U /var/nom/cacheserve; cat /etc/channel.conf'), 'root\nother 9500 *');
    assert.equal(remedies.length, 2);
    for (const remedy of remedies) machine.run(remedy);
    machine.run(`cacheserve loadconf -c ${DATABASE} --all -; systemctl start cacheserve`, SITE);
    assert.match(machine.run('nom-tell cacheserve version'), /version/);
  });
});
