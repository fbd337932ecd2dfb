import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../lab/process.js';
import { figure } from './dnsperf.js';
import type { Endpoint } from './probe.js';

export interface Ramp {
  readonly queries: string;
  readonly seconds: number;
  readonly finalRate: number;
  readonly folder: string;
}

/** One interval of the ramp. Rates are for a second. */
export interface RampPoint {
  readonly sent: number;
  readonly answered: number;
  readonly failed: number;
  readonly meanMilliseconds: number;
}

export interface RampResult {
  readonly peak: number;
  readonly lossPercentAtPeak: number;
  readonly points: readonly RampPoint[];
}

const INTERVALS = 40;

/** Raises the rate until the server, or resperf itself, falls behind. */
export async function resperf(server: Endpoint, { queries, seconds, finalRate, folder }: Ramp): Promise<RampResult> {
  const plot = join(folder, 'ramp.txt');
  const command = ['resperf', '-s', server.host, '-p', server.port, '-d', queries, '-P', plot, '-b', 4096, '-t', 2];
  command.push('-r', seconds, '-m', finalRate, '-i', seconds / INTERVALS, '-F', 20_000);
  const summary = await run(command.map(String), { folder });
  const points = readFileSync(plot, 'utf8')
    .split('\n')
    .filter((line) => /^\s*\d/.test(line))
    .map((line) => line.trim().split(/\s+/).map(Number))
    .map(([, , sent, answered, failed, latency]) => ({ sent, answered, failed, meanMilliseconds: latency * 1000 }));
  return {
    peak: figure(summary, 'Maximum throughput'),
    lossPercentAtPeak: figure(summary, 'Lost at that point'),
    // The last interval is cut short.
    points: points.filter(({ sent }) => sent > 0).slice(0, -1),
  };
}
