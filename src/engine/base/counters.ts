import type { Counters } from './host.js';

/** Labels come from the configuration, never from traffic. Past this many objects of a type, the rest are summed. */
export const MAX_LABEL_VALUES = 1000;
export const OTHER_LABELS = '(others)';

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
  const breakdown: Record<string, number> = {};
  let sockets = 0;
  for (const part of parts) {
    addInto(breakdown, part.breakdown ?? {});
    sockets += part.sockets ?? 0;
    addInto(server, part.server);
    addByName(resolvers, part.resolvers);
    addByName(ruleLists, part.ruleLists);
    for (const [index, value] of part.latency?.entries() ?? []) latency[index] = (latency[index] ?? 0) + value;
  }
  return {
    server,
    resolvers: Object.fromEntries(resolvers),
    ruleLists: Object.fromEntries(ruleLists),
    breakdown,
    sockets,
    latency,
  };
}
