import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = '/sys/fs/cgroup';
/** The period that Kubernetes and Docker use. */
const PERIOD_MICROSECONDS = 100_000;
const REMOVAL_MILLISECONDS = 2000;

let made = 0;

/** A control group that limits the CPU time of the programs in it, as a container's does. */
export class CpuLimit {
  private readonly folder: string;
  private readonly isVersion2 = existsSync(join(ROOT, 'cgroup.controllers'));
  private readonly onExit = (): void => this.remove();

  constructor() {
    // In version 2, a group with processes cannot have limited groups below it, so the new one goes below the root.
    const own = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(.*)/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1] ?? '';
    this.folder = join(this.isVersion2 ? ROOT : join(ROOT, 'cpu', own), `cacheserve-bench-${process.pid}-${made++}`);
    try {
      mkdirSync(this.folder);
      process.on('exit', this.onExit);
      this.set(null);
    } catch (cause) {
      throw new Error(`a CPU limit needs a writable ${ROOT} with the cpu controller`, { cause });
    }
  }

  /** The same command, started inside the group. */
  around(command: readonly string[]): string[] {
    return ['sh', '-c', 'echo $$ >"$0" && exec "$@"', join(this.folder, 'cgroup.procs'), ...command];
  }

  /** In thousandths of a core, or null for no limit. */
  set(millicores: number | null): void {
    const quota = millicores === null ? undefined : (millicores * PERIOD_MICROSECONDS) / 1000;
    if (this.isVersion2) {
      writeFileSync(join(this.folder, 'cpu.max'), `${quota ?? 'max'} ${PERIOD_MICROSECONDS}`);
    } else {
      writeFileSync(join(this.folder, 'cpu.cfs_period_us'), String(PERIOD_MICROSECONDS));
      writeFileSync(join(this.folder, 'cpu.cfs_quota_us'), String(quota ?? -1));
    }
  }

  /** Its programs must have been told to end. They may take a moment to do so. */
  remove(): void {
    process.off('exit', this.onExit);
    for (const deadline = Date.now() + REMOVAL_MILLISECONDS; existsSync(this.folder); ) {
      try {
        rmdirSync(this.folder);
      } catch (error) {
        if (Date.now() > deadline) throw error;
      }
    }
  }
}
