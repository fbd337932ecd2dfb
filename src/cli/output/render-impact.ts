import { excerpt } from '../../engine/text/suggest.js';
import type { ImpactGroup } from '../../engine/tools/replay/impact.js';
import type { ReplayReport } from '../../engine/tools/replay/replay.js';
import { countOf, formatCount } from './output.js';

function renderGroup({ before, after, queries, clients, questions, capped, sample }: ImpactGroup): string[] {
  const from = `${capped ? 'at least ' : ''}${countOf(clients, 'client')}`;
  const change = before === after ? `${after} differently` : `${before} -> ${after}`;
  const width = formatCount(sample[0]?.queries ?? 0).length;
  const rows = sample.map(({ name, type, queries: count, client }) => {
    return `    ${formatCount(count).padStart(width)}  ${name} ${type}  (${count > 1 ? 'first ' : ''}from ${client})`;
  });
  const rest = questions - sample.length;
  const more = rest > 0 && sample.length > 0 ? [`    and ${capped ? 'at least ' : ''}${formatCount(rest)} more`] : [];
  return [`  ${change}: ${countOf(queries, 'query', 'queries')} from ${from}`, ...rows, ...more];
}

export function renderImpact({ total, changed, groups }: ReplayReport): string[] {
  const all = countOf(total, 'query', 'queries');
  if (changed === 0) return [`None of ${all} would be treated differently.`];
  const share = Number(((100 * changed) / total).toPrecision(3));
  const lines = [`${formatCount(changed)} of ${all} (${share}%) would be treated differently.`];
  const byPolicy = new Map<string | null, ImpactGroup[]>();
  for (const group of groups) byPolicy.set(group.policy, [...(byPolicy.get(group.policy) ?? []), group]);
  for (const [policy, ofPolicy] of byPolicy) {
    lines.push('', policy === null ? 'no policy (views and resolvers)' : `policy ${excerpt(policy)}`);
    lines.push(...ofPolicy.flatMap(renderGroup));
  }
  return lines;
}
