import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';

/** Runs the calling test file again in a mount namespace of its own. Returns true in that second run. */
export function insideMountNamespace(fileUrl) {
  if (process.env.TEST_IN_MOUNT_NAMESPACE) return true;
  const unshare = ['--mount', ...(process.getuid() === 0 ? [] : ['--map-root-user'])];
  const skip = spawnSync('unshare', [...unshare, 'true']).status !== 0 && 'needs root or user namespaces';
  test('in a mount namespace', { skip }, (context) => {
    const { NODE_TEST_CONTEXT: _, ...env } = process.env;
    const command = [...unshare, process.execPath, '--test-reporter=spec', fileURLToPath(fileUrl)];
    const { status, stdout, stderr } = spawnSync('unshare', command, {
      env: { ...env, TEST_IN_MOUNT_NAMESPACE: '1' },
      encoding: 'utf8',
    });
    if (status !== 0) throw new Error(stdout + stderr);
    for (const line of stdout.split('\n').filter((text) => text.startsWith('✔'))) context.diagnostic(line);
  });
  return false;
}

/** A file system of 16 MiB in memory. */
export class SmallDisk {
  constructor(context, folder) {
    this.folder = folder;
    this.ballast = join(folder, 'ballast');
    mkdirSync(folder);
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', folder]);
    context.after(() => execFileSync('umount', ['--lazy', folder]));
  }

  fillBut(freeBytes) {
    this.empty();
    const { bavail, bsize } = statfsSync(this.folder);
    writeFileSync(this.ballast, Buffer.alloc(bavail * bsize - freeBytes));
  }

  empty() {
    rmSync(this.ballast, { force: true });
  }

  makeReadOnly() {
    execFileSync('mount', ['-o', 'remount,ro,bind', this.folder]);
  }
}
