import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { formatSeconds } from '../base/seconds.js';
import type { Table } from '../base/value.js';

export function productVersion(): string {
  return (JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')) as { version: string })
    .version;
}

function machineIdentity(): string {
  try {
    return readFileSync('/etc/machine-id', 'utf8').trim() || hostname();
  } catch {
    return hostname();
  }
}

/** A UUID that stays the same on one machine. It is a hash, because the machine id itself is to be kept private. */
export function nodeId(): string {
  const hex = createHash('sha256').update(`cacheserve node ${machineIdentity()}`).digest('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

let serverStartTime = performance.timeOrigin;

/** `restart` keeps the process, so the server's start time is kept apart from that of the process. */
export function noteServerStart(): void {
  serverStartTime = Date.now();
}

export function startTime(): number {
  return serverStartTime;
}

export const usageHelp = {
  'current-time': 'The time now, in seconds since the epoch.',
  'user-time': 'The CPU seconds used outside the kernel.',
  'system-time': 'The CPU seconds used in the kernel.',
  'memory-in-use': 'The resident memory, in bytes.',
};

export function processUsage(): Record<keyof typeof usageHelp, string> {
  const { user, system } = process.cpuUsage();
  return {
    'current-time': formatSeconds(Date.now()),
    'user-time': formatSeconds(user / 1000),
    'system-time': formatSeconds(system / 1000),
    'memory-in-use': String(process.memoryUsage.rss()),
  };
}

export function processInformation(): Table {
  return {
    arguments: process.argv.slice(1).map((argument) => argument.replace(/(#\d+#).+/, '$1...')),
    pid: String(process.pid),
    'current-time': formatSeconds(Date.now()),
    'start-time': formatSeconds(serverStartTime),
    'host-name': hostname(),
    'working-directory': process.cwd(),
    'node-id': nodeId(),
  };
}

export function versionInformation(product: string = 'cacheserve'): Table {
  return {
    vendor: 'The cacheserve project',
    product,
    platform: `${process.platform}-${process.arch}`,
    version: productVersion(),
  };
}
