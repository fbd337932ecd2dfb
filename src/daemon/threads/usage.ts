import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { formatSeconds } from '../../engine/base/seconds.js';
import type { Table } from '../../engine/base/value.js';

export interface GroupUsage {
  threads: number;
  userMilliseconds: number;
  systemMilliseconds: number;
}

/** Linux reports CPU time in ticks of 10 ms, whatever its timer does. */
const TICK_MILLISECONDS = 10;
/** Threads that services start on demand set their thread name to the name of their group. */
const SELF_NAMED = /\((stat|kafka)\)/;

export function systemThreadId(): string | undefined {
  try {
    return basename(readlinkSync('/proc/thread-self'));
  } catch {
    return undefined;
  }
}

/** CPU time by group; threads that `groups` lacks count as `other`. Empty where there is no /proc. */
export function threadGroupUsage(groups: ReadonlyMap<string | undefined, string>): Map<string, GroupUsage> {
  const usage = new Map<string, GroupUsage>();
  if (systemThreadId() === undefined) return usage;
  for (const id of readdirSync('/proc/self/task')) {
    let stat: string;
    try {
      stat = readFileSync(`/proc/self/task/${id}/stat`, 'utf8');
    } catch {
      continue; // The thread has just ended.
    }
    const [user, system] = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .slice(11, 13)
      .map(Number);
    const name = groups.get(id) ?? SELF_NAMED.exec(stat)?.[1] ?? 'other';
    const group = usage.get(name) ?? { threads: 0, userMilliseconds: 0, systemMilliseconds: 0 };
    group.threads++;
    group.userMilliseconds += user * TICK_MILLISECONDS;
    group.systemMilliseconds += system * TICK_MILLISECONDS;
    usage.set(name, group);
  }
  return usage;
}

export function describeUsage(usage: ReadonlyMap<string, GroupUsage>): Table {
  const groups: Table = {};
  for (const [name, { threads, userMilliseconds, systemMilliseconds }] of usage) {
    groups[name] = {
      threads: String(threads),
      'user-time': formatSeconds(userMilliseconds),
      'system-time': formatSeconds(systemMilliseconds),
    };
  }
  return groups;
}
