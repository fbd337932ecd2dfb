import { isSubdomain, parseName } from '../dns/name.js';
import { objectType } from '../schema/registry.js';

/** The records that a local zone can hold. Those outside the zone are ignored, as their servers do; `lose` hears of the others. */
export function servableRecords(name: string, all: readonly string[][], lose: (note: string) => void): string[][] {
  const origin = parseName(name);
  const distinct = new Map(all.map((record) => [[record[0], ...record.slice(-2)].join(' '), record]));
  const records = [...distinct.values()].filter(([owner]) => isSubdomain(parseName(owner), origin));
  const faulty = new Set<number>();
  for (const { path, message } of objectType('local-zone').validate({ name, records }).issues) {
    const index = Number(path[1]);
    if (records[index] === undefined) continue;
    faulty.add(index);
    lose(`${records[index][0]} ${records[index].at(-2)} was left out: ${message}`);
  }
  return records.filter((_, index) => !faulty.has(index));
}
