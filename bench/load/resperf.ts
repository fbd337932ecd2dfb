import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../lab/process.js';
import type { Endpoint } from './probe.js';

export interface Ramp {
  readonly queries: string;
  readonly seconds: number;
  readonly finalRate: number;
  readonly folder: string;
}

/** The queries that were sent in one interval of the ramp, whenever their responses came. Rates are for a second. */
export interface RampPoint {
  readonly sent: number;
  readonly answered: number;
  /** Those of `answered` with another rcode than NOERROR and NXDOMAIN. */
  readonly failed: number;
  readonly meanMilliseconds: number;
}

export interface Peak {
  readonly perSecond: number;
  readonly meanMilliseconds: number;
  /** False if the ramp ended before the server passed the limit, so that its true peak is higher. */
  readonly isReached: boolean;
}

const INTERVALS = 30;

/** A failure is of no more use to the client than silence. */
export function percentLost({ sent, answered, failed }: RampPoint): number {
  return Math.max(0, 100 * (1 - (answered - failed) / sent));
}

/** The highest rate of good answers before the first interval that loses more than the limit, as with `resperf -L`. */
export function peakOf(points: readonly RampPoint[], percentLimit: number): Peak {
  const firstLossy = points.findIndex((point) => percentLost(point) > percentLimit);
  let peak: Peak = { perSecond: 0, meanMilliseconds: 0, isReached: firstLossy >= 0 };
  for (const { answered, failed, meanMilliseconds } of firstLossy < 0 ? points : points.slice(0, firstLossy))
    if (answered - failed > peak.perSecond) peak = { ...peak, perSecond: answered - failed, meanMilliseconds };
  return peak;
}

/** Raises the rate until the time is up, or the server or resperf itself has fallen far behind. */
export async function resperf(server: Endpoint, { queries, seconds, finalRate, folder }: Ramp): Promise<RampPoint[]> {
  const plot = join(folder, 'ramp.txt');
  const command = ['resperf', '-s', server.host, '-p', server.port, '-d', queries, '-P', plot, '-b', 4096, '-t', 1];
  command.push('-r', seconds, '-m', finalRate, '-i', seconds / INTERVALS, '-F', 20_000);
  await run(command.map(String), { folder });
  const points = readFileSync(plot, 'utf8')
    .split('\n')
    .filter((line) => /^\s*\d/.test(line))
    .map((line) => line.trim().split(/\s+/).map(Number))
    .map(([, , sent, answered, failed, latency]) => ({ sent, answered, failed, meanMilliseconds: latency * 1000 }));
  // The last interval is cut short.
  return points.filter(({ sent }) => sent > 0).slice(0, -1);
}
