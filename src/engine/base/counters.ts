import type { Counters } from './host.js';

function addInto(total: Record<string, number>, part: Readonly<Record<string, number>>): void {
  for (const [name, value] of Object.entries(part)) total[name] = (total[name] ?? 0) + value;
}

function addByName(totals: Map<string, Record<string, number>>, parts: Counters['resolvers'] = {}): void {
  for (const [name, counts] of Object.entries(parts)) {
    const total = totals.get(name) ?? {};
    addInto(total, counts);
    totals.set(name, total);
  }
}

export function sumCounters(parts: readonly Counters[]): Counters {
  const server: Record<string, number> = {};
  const resolvers = new Map<string, Record<string, number>>();
  const ruleLists = new Map<string, Record<string, number>>();
  const latency: number[] = [];
  for (const part of parts) {
    addInto(server, part.server);
    addByName(resolvers, part.resolvers);
    addByName(ruleLists, part.ruleLists);
    for (const [index, value] of part.latency?.entries() ?? []) latency[index] = (latency[index] ?? 0) + value;
  }
  return { server, resolvers: Object.fromEntries(resolvers), ruleLists: Object.fromEntries(ruleLists), latency };
}
