import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';

/** What a container or a systemd unit allows this process. Each is `Infinity` where nothing is set. */
export interface CgroupLimits {
  readonly cores: number;
  readonly memoryBytes: number;
}

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** A file that is absent, `max` (version 2) and -1 (version 1) all mean that there is no limit. */
function limitOf(value: number): number {
  return value > 0 ? value : Number.POSITIVE_INFINITY;
}

/** Reads cgroups of version 1 and 2. A parent's limit holds for its children, so the lowest one counts. */
export function readCgroupLimits(root = '/'): CgroupLimits {
  let cores = Number.POSITIVE_INFINITY;
  let memoryBytes = Number.POSITIVE_INFINITY;
  for (const [, controllers, path] of readOrEmpty(join(root, 'proc/self/cgroup')).matchAll(/^\d+:(.*?):(.*)$/gm)) {
    const mount = ['cpu', 'memory', ''].find((name) => controllers.split(',').includes(name));
    if (mount === undefined) continue;
    const parts = path.split('/');
    for (let depth = 1; depth <= parts.length; depth++) {
      const read = (name: string): string =>
        readOrEmpty(join(root, 'sys/fs/cgroup', mount, ...parts.slice(0, depth), name));
      const [quota, period] = mount
        ? [read('cpu.cfs_quota_us'), read('cpu.cfs_period_us')]
        : read('cpu.max').split(' ');
      cores = Math.min(cores, limitOf(Number(quota) / Number(period)));
      memoryBytes = Math.min(memoryBytes, limitOf(Number(read(mount ? 'memory.limit_in_bytes' : 'memory.max'))));
    }
  }
  return { cores, memoryBytes };
}

let known: CgroupLimits | undefined;

/** How many threads can run at once: the cores that this process may use, within its CPU quota. */
export function usableCores(): number {
  known ??= readCgroupLimits();
  return Math.min(availableParallelism(), Math.ceil(known.cores));
}

/** The memory limit of this process's cgroup, or `Infinity` when it is no lower than the machine's memory. */
export function memoryLimit(): number {
  known ??= readCgroupLimits();
  return known.memoryBytes < totalmem() ? known.memoryBytes : Number.POSITIVE_INFINITY;
}
