// The zone statements of a view, checked and named.
import { formatName, parentName, parseName, ROOT } from '../../dns/name.js';
import { PRIVATE_REVERSE_ZONES } from '../common-rules.js';
import type { BindScope } from './access.js';
import { BindClause, blockOf, choiceOf, domainAt, expectedIn, labelOf, settingOf } from './clause.js';
import { type BindStatement, bindMistake } from './syntax.js';
import type { BindZone } from './zone-files.js';

const TYPES = [
  'primary',
  'master',
  'secondary',
  'slave',
  'mirror',
  'forward',
  'hint',
  'stub',
  'static-stub',
  'redirect',
  'delegation-only',
];
const NEWER_TYPES: Readonly<Record<string, string>> = { master: 'primary', slave: 'secondary' };
export const EMPTY_ZONES = [...PRIVATE_REVERSE_ZONES, '254.169.in-addr.arpa', 'd.f.ip6.arpa', 'home.arpa'];

/** The zones that every distribution's configuration has. The daemon answers them without any. */
export function isCustomaryZone(name: string): boolean {
  return (
    /^(?:localhost(?:\.localdomain)?|(?:0|255|(?:1\.)?(?:0\.0\.)?127)\.in-addr\.arpa|[01](?:\.0){0,31}\.ip6\.arpa)$/.test(
      name,
    ) || EMPTY_ZONES.includes(name)
  );
}

export function* domainsAbove(domain: string): Generator<string> {
  for (let name = parseName(domain); name !== ROOT; ) {
    name = parentName(name);
    yield formatName(name);
  }
}

/** Whether the class after a name, if any, is IN. */
export function isInternetClass(statement: BindStatement): boolean {
  const [, , word] = statement.items;
  if (typeof word === 'string' && !/^(?:in|ch|chaos|hs|hesiod)$/i.test(word))
    throw expectedIn(statement, 'a class such as IN');
  return typeof word !== 'string' || word.toLowerCase() === 'in';
}

/** `earlier` has the zones of the views above, for `in-view`. */
export function listZones(
  { conf }: BindScope,
  statements: readonly BindStatement[],
  earlier: ReadonlyMap<string, readonly BindZone[]>,
): BindZone[] {
  const zones = new Map<string, BindZone>();
  for (const statement of statements) {
    const name = domainAt(statement, labelOf(statement));
    const clause = new BindClause(blockOf(statement, 2), 'zone');
    if (!isInternetClass(statement)) {
      conf.verdicts.set(
        statement,
        'not-converted',
        "only class IN is served; see the server's server-version and server-id",
      );
      continue;
    }
    const [given, other] = [clause.get('type'), clause.get('in-view')];
    const written = given && choiceOf(given, TYPES);
    const zone = other
      ? earlier.get(settingOf(other))?.find((found) => found.name === name)
      : written && { name, type: NEWER_TYPES[written] ?? written, statement, clause };
    if (!zone)
      throw bindMistake(
        statement,
        other ? `no earlier view '${settingOf(other)}' has this zone` : 'this zone has no type',
      );
    for (const part of other ? [statement, other] : []) conf.verdicts.set(part, 'carried', 'as in the other view');
    const id = zone.type === 'hint' || zone.type === 'redirect' ? `${zone.type} ${name}` : name;
    const first = zones.get(id)?.statement;
    if (first !== undefined)
      throw bindMistake(statement, `zone '${name}' is defined twice; the first is at ${first.file}:${first.line}`);
    zones.set(id, zone);
  }
  return [...zones.values()];
}
