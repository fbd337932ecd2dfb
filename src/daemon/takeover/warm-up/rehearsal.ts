/*
 * V8 needs about a second of load to compile the paths of a hit and a miss, and until then a query costs up to ten times
 * as much. A process that takes over from a busy one would lose queries meanwhile. So each of its threads first answers
 * made-up queries, with a configuration and a cache that it then throws away. Nothing is sent, counted or logged.
 */

import type { Host } from '../../../engine/base/host.js';
import { childName } from '../../../engine/dns/name.js';
import type { WireName } from '../../../engine/dns/record.js';

export const REHEARSAL = { resolver: 'rehearsal', zone: 'rehearsal.invalid' } as const;

const ZONE: WireName = childName('rehearsal', childName('invalid', '\0'));
/** On a busy machine the rehearsal is cut short, so that the takeover is not held up. */
const LONGEST_MILLISECONDS = 1500;
export const ROUND_SIZE = 50;

export const SILENT_HOST: Host = { now: Date.now, log: () => {}, emit: () => {} };

export function rehearsalName(number: number): WireName {
  return childName(`host${number}`, ZONE);
}

/** Runs `round` so many times, with the number of its first name. */
export async function rehearse(rounds: number, round: (first: number) => Promise<void>): Promise<void> {
  const deadline = performance.now() + LONGEST_MILLISECONDS;
  for (let index = 0; index < rounds && performance.now() < deadline; index++) await round(index * ROUND_SIZE);
}
