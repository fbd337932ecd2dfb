import { excerpt } from '../../engine/text/suggest.js';
import type { FirstFew, ImpactClass } from '../../engine/tools/impact/classes.js';
import type { ChangeImpact } from '../../engine/tools/impact/impact.js';
import { countOf, formatCount } from '../output/output.js';

function someOf({ first, count }: FirstFew): string {
  return first.join(', ') + (count > first.length ? ` and ${formatCount(count - first.length)} more` : '');
}

export function describeChange({ before, after, policy, opens }: ImpactClass): string {
  const change =
    before !== after
      ? `${before} -> ${after}`
      : before === 'resolved' && policy === null
        ? 'resolved differently, or by other servers'
        : `${after} differently`;
  return `${change}${policy === null ? '' : ` (policy ${excerpt(policy)})`}${opens ? ': OPENS RECURSION to new clients' : ''}`;
}

function describeNames({ anyName, count, subdomains, aliases, qname }: ImpactClass): string {
  if (anyName) return 'any name';
  if (count === 0) return `names such as ${qname}`;
  const names = countOf(count, 'name');
  const listed = {
    no: names,
    only: `the subdomains of ${names}`,
    some: `${names}, some with subdomains`,
    too: `${names} with subdomains`,
  }[subdomains];
  return aliases ? `${listed}, also as alias targets` : listed;
}

function describeClients({ networks, except, views }: ImpactClass): string {
  const names = someOf({ ...views, first: views.first.map((view) => excerpt(view)) });
  const clients = networks.first[0] === '::/0' ? 'every client' : someOf(networks);
  return `${clients}${except.count > 0 ? ` except ${someOf(except)}` : ''} (${views.count === 1 ? 'view' : 'views'} ${names})`;
}

/** Which queries a class holds. */
export function describeQueries(one: ImpactClass): string {
  const types =
    one.qtypes === undefined ? '' : `, ${one.qtypes.length === 1 ? 'type' : 'types'} ${one.qtypes.join(' ')}`;
  const depending = one.dependsOn.length === 0 ? '' : `, depending on ${one.dependsOn.join(' and ')}`;
  return `${describeNames(one)}${types}, from ${describeClients(one)}${depending}`;
}

export function describeExample({ example, conditional, conditions }: ImpactClass): string {
  const { qname, qtype, 'client-address': client, 'start-time': time, ...rest } = example;
  const when = time === undefined ? '' : ` at ${new Date(1000 * Number(time)).toISOString().replace('.000', '')}`;
  const details = Object.entries(rest).map(
    ([name, value]) => ` ${name}=${typeof value === 'string' ? value : `(${value.join(' ')})`}`,
  );
  const assumed =
    conditions.length > 0
      ? `, if ${conditions.join(' and ')}`
      : conditional
        ? ', depending on the upstream answer'
        : '';
  return `${qname} ${qtype} from ${client}${when}${details.join('')}${assumed}`;
}

export function describeTraffic({ queries, clients = 0 }: ImpactClass): string | undefined {
  if (queries === undefined) return undefined;
  return queries === 0 ? 'none' : `${countOf(queries, 'query', 'queries')} from ${countOf(clients, 'client')}`;
}

/** For when there is no class. The first sentence is said only if it is certain. */
export function describeNoImpact(unexamined: readonly string[]): string {
  return unexamined.length === 0 ? 'No query is treated differently.' : 'No difference was found in what was examined.';
}

/** One line for each of the largest classes. */
export function summarizeImpact({ classes, unexamined }: ChangeImpact, size: number): string[] {
  const lines = classes
    .slice(0, size)
    .map((one) => `Impact: ${describeChange(one)}: ${describeQueries(one)}; such as ${describeExample(one)}`);
  if (classes.length === 0) lines.push(`Impact: ${describeNoImpact(unexamined).replace(/^N/, 'n')}`);
  if (classes.length > size)
    lines.push(`Impact: and ${countOf(classes.length - size, 'smaller class', 'smaller classes')} of queries`);
  return [...lines, ...unexamined.slice(0, size).map((note) => `Not examined: ${note}`)];
}
