import { readdirSync, readFileSync } from 'node:fs';
import type { Service } from './process.js';

function secondsByThread({ pid }: Service): Map<string, number> {
  const folder = `/proc/${pid}/task`;
  const secondsOf = (id: string): number =>
    Number.parseInt(readFileSync(`${folder}/${id}/schedstat`, 'latin1'), 10) / 1e9;
  return new Map(readdirSync(folder).map((id) => [id, secondsOf(id)]));
}

export interface CpuUse {
  readonly seconds: number;
  /** The busiest first. */
  readonly byThread: readonly number[];
}

/**
 * Returns a function that gives the CPU time of a one-process server from now on. It is exact, where `cpuSeconds`
 * counts in steps of 10 ms, but it misses a thread that ends meanwhile.
 */
export function startCpuMeter(service: Service): () => CpuUse {
  const before = secondsByThread(service);
  return () => {
    const byThread = Array.from(secondsByThread(service), ([id, seconds]) => seconds - (before.get(id) ?? 0));
    return { seconds: byThread.reduce((sum, seconds) => sum + seconds), byThread: byThread.sort((a, b) => b - a) };
  };
}
