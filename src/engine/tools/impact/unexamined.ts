import { isDeepStrictEqual } from 'node:util';
import { describeObject, idOf } from '../../config/kinds.js';
import { objectType } from '../../schema/registry.js';
import { excerpt } from '../../text/suggest.js';
import type { Coverage } from './explorer.js';
import type { ViewPair } from './samples/view-pairs.js';
import type { Sides } from './sides.js';

const ALL = 'all';

/**
 * The fields whose effect on answers the simulation shows, or that have none. Any other field that changes is reported
 * as not examined, so a field that is missing here can never make the analysis claim too much.
 */
const ACCOUNTED_FOR: Readonly<Record<string, typeof ALL | readonly string[]>> = {
  ...Object.fromEntries(
    [
      ...['view', 'view-selector', 'binding', 'policy', 'selector', 'action', 'dns64', 'local-zone', 'layer'],
      ...['name-list', 'name-group', 'device-list', 'device-node', 'rule-list'],
      ...['assertion', 'feed', 'tsig-key', 'monitoring', 'auth-monitoring', 'telemetry'],
    ].map((type) => [type, ALL]),
  ),
  'address-list': ['max-shrink'],
  resolver: [
    ...[
      'preload',
      'preload-nxdomain',
      'preload-nxrrset',
      'synthesize-nxdomain',
      'local-negative-ttl',
      'special-use-zones',
      'forward-private-reverse',
      'forward',
      'stub',
    ],
    ...['log-id-spoofing', 'log-lame', 'log-dnssec'],
  ],
  server: [
    ...['time-zone', 'server-description', 'log-command-channel', 'commands-not-logged', 'metrics-listen'],
    'versioncheck-interval',
  ],
};

/** An object of these types acts without being named by another, so that adding or deleting one is a change. */
const ACTS_BY_ITSELF = ['auth-server-node'];

function unexaminedFields(sides: Sides): string[] {
  const notes: string[] = [];
  for (const { type, key } of sides.source.change.objects) {
    const known = ACCOUNTED_FOR[type] ?? [];
    if (known === ALL) continue;
    const [before, after] = sides.both.map(({ objects }) => objects.get(type, key));
    if ((before === undefined || after === undefined) && !ACTS_BY_ITSELF.includes(type)) continue;
    const { fields, keyFields } = objectType(type);
    const changed = Object.keys(fields).filter(
      (name) =>
        ![...known, ...keyFields, 'comment'].includes(name) && !isDeepStrictEqual(before?.[name], after?.[name]),
    );
    const subject = describeObject(type, after ?? before ?? {});
    if (changed.length > 0) notes.push(`the effect of ${changed.join(', ')} in ${subject}`);
    else if (before === undefined || after === undefined) notes.push(`the effect of ${subject}`);
  }
  return notes;
}

/** The fields of a feed that say when or how it downloads, and not what. */
const FEED_TIMING = ['interval', 'timeout', 'allow-notify', 'comment'];

/** What a new or changed feed will download is not known yet. */
function unexaminedFeeds(sides: Sides): string[] {
  return sides.source.change.objects.flatMap(({ type, key, fields }) => {
    if (type !== 'feed' || fields === undefined) return [];
    const before = sides.before.objects.get(type, key) ?? {};
    const isSame = Object.keys({ ...before, ...fields }).every(
      (name) => FEED_TIMING.includes(name) || isDeepStrictEqual(before[name], fields[name]),
    );
    return isSame ? [] : `the entries that feed ${excerpt(key)} will load into list ${excerpt(String(fields.list))}`;
  });
}

/** A resolver uses lists for client subnets and prefetching, which are not simulated. */
function unexaminedLists(sides: Sides): string[] {
  const changed = new Set(sides.source.change.lists.map(({ type, name }) => idOf({ type, key: name })));
  if (changed.size === 0) return [];
  return [...sides.after.objects.ofType('resolver').values()].flatMap((fields) =>
    objectType('resolver')
      .references(fields)
      .filter((list) => changed.has(idOf(list)))
      .map(({ type, key }) => `the effect of ${type} ${excerpt(key)} on ${describeObject('resolver', fields)}`),
  );
}

function describeViews(pairs: readonly ViewPair[]): string {
  const names = [...new Set(pairs.flatMap(({ viewNames }) => [...viewNames]))];
  const more = names.length > 3 ? ` and ${names.length - 3} more` : '';
  return `view${names.length > 1 ? 's' : ''} ${names
    .slice(0, 3)
    .map((name) => excerpt(name))
    .join(', ')}${more}`;
}

/** What could treat a query differently without the analysis seeing it. */
export function unexamined(sides: Sides, { hasClients, unfinished, withoutConditions, spaces }: Coverage): string[] {
  const notes = [...unexaminedFields(sides), ...unexaminedFeeds(sides), ...unexaminedLists(sides)];
  for (const list of new Set(spaces.flatMap(({ patterns }) => patterns)))
    notes.push(`names that match a pattern of rule-list ${excerpt(list)}, beyond a few examples of each pattern`);
  const cause = 'the work bound was reached';
  if (!hasClients) notes.push(`any view or policy: ${cause}`);
  if (unfinished.length > 0) notes.push(`some queries in ${describeViews(unfinished)}: ${cause}`);
  if (withoutConditions.length > 0)
    notes.push(`some aliases, upstream answers and rate limits in ${describeViews(withoutConditions)}: ${cause}`);
  return notes;
}
