import type { Counters } from './host.js';

function addInto(total: Record<string, number>, part: Readonly<Record<string, number>>): void {
  for (const [name, value] of Object.entries(part)) total[name] = (total[name] ?? 0) + value;
}

export function sumCounters(parts: readonly Counters[]): Counters {
  const server: Record<string, number> = {};
  const resolvers = new Map<string, Record<string, number>>();
  const latency: number[] = [];
  for (const part of parts) {
    addInto(server, part.server);
    for (const [name, counts] of Object.entries(part.resolvers)) {
      const total = resolvers.get(name) ?? {};
      addInto(total, counts);
      resolvers.set(name, total);
    }
    for (const [index, value] of part.latency?.entries() ?? []) latency[index] = (latency[index] ?? 0) + value;
  }
  return { server, resolvers: Object.fromEntries(resolvers), latency };
}
