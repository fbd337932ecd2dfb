import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { Daemon } from '#test/daemon.js';
import { insideMountNamespace, SmallDisk } from './mounts.js';
import { IS_SHORT } from './plan.js';
import { CHANGES, FIRST_ANSWER, OFFLINE, Site } from './site.js';

const KIB = 1024;
/** SQLite's index of the log takes 32 KiB, so the larger amounts run out in the middle of the log itself. */
const FREE_OFFLINE = IS_SHORT ? [48 * KIB] : [0, 16 * KIB, 36 * KIB, 48 * KIB];
/** Takes away root's exemption from file modes. */
const OBEYING_MODES = { wrapper: ['setpriv', '--bounding-set=-dac_override', '--inh-caps=-dac_override'] };

async function siteOnSmallDisk(context) {
  const box = new Sandbox();
  const disk = new SmallDisk(context, box.path('disk'));
  symlinkSync(box.path('disk/site.vdb2'), box.path(Daemon.database));
  return { disk, site: await Site.create(context, box) };
}

function assertRefused({ status, stderr }, pattern) {
  assert.equal(status, 1, stderr);
  assert.match(stderr, pattern);
}

const DISK_FULL = /^Error: disk full: there is no space left for .*\.vdb2; nothing was changed/m;

if (insideMountNamespace(import.meta.url)) {
  test('the disk fills up under each tool', async (context) => {
    const { site, disk } = await siteOnSmallDisk(context);
    for (const free of FREE_OFFLINE) {
      for (const change of Object.values(CHANGES)) {
        disk.fillBut(free);
        assertRefused(await site.run(change, OFFLINE), DISK_FULL);
        disk.empty();
        assert.equal(await site.outcome(), 'before');
      }
    }
  });

  test('the disk fills up under the daemon, which serves on and takes the change once there is room', async (context) => {
    const { site, disk } = await siteOnSmallDisk(context);
    await site.daemon.start();
    for (const change of Object.values(CHANGES)) {
      // A new daemon has an empty log, so it has no room left over from earlier changes.
      await site.daemon.stop();
      await site.daemon.start();
      disk.fillBut(12 * KIB);
      assertRefused(await site.run(change), DISK_FULL);
      assert.deepEqual([await site.outcome(), await site.answer()], ['before', FIRST_ANSWER]);
      disk.empty();
      assert.equal((await site.run(change)).status, 0);
      assert.equal(await site.answer(), change.answer);
      await site.restore({ online: true });
    }
  });

  test('a change that fits in the log but not in the main file is kept', async (context) => {
    const { site, disk } = await siteOnSmallDisk(context);
    let result;
    for (let free = 128 * KIB; result?.status !== 0; free += 96 * KIB) {
      disk.fillBut(free);
      result = await site.run(CHANGES['list-load'], OFFLINE);
      if (result.status !== 0) assertRefused(result, DISK_FULL);
    }
    assert.ok(readdirSync(disk.folder).includes('site.vdb2-wal'), 'the main file had room after all');
    disk.empty();
    await site.daemon.start();
    assert.equal(await site.answer(), CHANGES['list-load'].answer);
  });

  test('a database on a full disk can still be dumped and backed up elsewhere', async (context) => {
    const { site, disk } = await siteOnSmallDisk(context);
    const dump = await site.box.output(['dumpconf', '--all', ...OFFLINE]);
    disk.fillBut(0);
    await site.box.output(['backup', ...OFFLINE, 'copy.vdb2']);
    assert.equal(await site.box.output(['dumpconf', '--all', ...OFFLINE]), dump);
    assert.equal(await site.box.output(['dumpconf', '--all', '-c', 'copy.vdb2']), dump);
  });

  test('a new database, dump or backup that does not fit leaves no file, and an old one as it was', async (context) => {
    const site = await Site.create(context);
    const disk = new SmallDisk(context, site.box.path('disk'));
    site.box.write('disk/old', 'earlier');
    disk.fillBut(200 * KIB);
    assertRefused(await site.run(CHANGES.loadconf, ['-c', 'disk/new.vdb2']), DISK_FULL);
    for (const args of [['dumpconf', '--all', '-o'], ['backup']]) {
      assertRefused(await site.run({ args }, ['disk/old', ...OFFLINE]), /cannot write disk\/old: .*(space|full)/);
    }
    assert.deepEqual([readdirSync(disk.folder).sort(), site.box.read('disk/old')], [['ballast', 'old'], 'earlier']);
  });

  const READ_ONLY = {
    'on a read-only file system': (disk) => disk.makeReadOnly(),
    'whose mode forbids writing': (_disk, path) => chmodSync(path, 0o400),
    'in a folder whose mode forbids writing': (disk) => chmodSync(disk.folder, 0o500),
  };
  for (const [where, protect] of Object.entries(READ_ONLY).slice(0, IS_SHORT ? 1 : undefined)) {
    test(`a database ${where} is read, and never changed`, async (context) => {
      const { site, disk } = await siteOnSmallDisk(context);
      const bytes = readFileSync(site.path);
      protect(disk, site.path);
      for (const change of [...Object.values(CHANGES), { args: ['serve', '-f'] }]) {
        assertRefused(await site.run(change, OFFLINE, OBEYING_MODES), /database is read-only: .*test\.vdb2/);
      }
      assert.match(await site.box.output(['check', ...OFFLINE], OBEYING_MODES), /^Valid/);
      assert.deepEqual([readdirSync(disk.folder), readFileSync(site.path)], [['site.vdb2'], bytes]);
    });
  }
}
