import { isDeepStrictEqual } from 'node:util';
import { ENTRY, Kind } from '../cache/entry.js';
import { ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import type { Invalidation } from '../schema/fields.js';
import type { ResolverConfig } from '../schema/objects/resolver.js';
import { resolverObject } from '../schema/objects/resolver.js';
import { Space } from './cache/key.js';
import { expiryOf, isSubnetSpace } from './cache/resolver-cache.js';
import { nameSet } from './common/name-table.js';
import type { ResolverSettings } from './settings.js';

export type CacheFilter = (name: WireName, space: number, value: Uint8Array) => boolean;

type Item = WireName | { readonly name: WireName };

function byName(items: readonly Item[]): Map<WireName, Item[]> {
  const groups = new Map<WireName, Item[]>();
  for (const item of items) {
    const name = typeof item === 'string' ? item : item.name;
    groups.set(name, [...(groups.get(name) ?? []), item]);
  }
  return groups;
}

function changedDomains(before: readonly Item[] = [], after: readonly Item[] = []): WireName[] {
  const [old, current] = [byName(before), byName(after)];
  return [...old.keys(), ...current.keys()].filter((name) => !isDeepStrictEqual(old.get(name), current.get(name)));
}

type FieldName = keyof ResolverConfig;

/** The fields that declare this kind of invalidation and have changed. */
function changedFields(before: ResolverConfig, after: ResolverConfig, kind: Invalidation): FieldName[] {
  const names = Object.keys(resolverObject.fields) as FieldName[];
  return names.filter(
    (name) => resolverObject.fields[name].invalidates === kind && !isDeepStrictEqual(before[name], after[name]),
  );
}

/** The part of the cache that a change of settings invalidates, or nothing when all of it stays valid. */
export function invalidatedBy(
  previous: ResolverSettings,
  next: ResolverSettings,
  now: number,
): CacheFilter | undefined {
  const [before, after] = [previous.config, next.config];
  const changes = (kind: Invalidation): FieldName[] => changedFields(before, after, kind);
  const domains = changes('listed-domains').flatMap((field) =>
    changedDomains(before[field] as readonly Item[], after[field] as readonly Item[]),
  );
  // The first trust anchor turns signatures on too.
  const mayAffectSignatures = domains.length > 0 || changes('signatures').length > 0;
  if (changes('everything').length > 0 || (mayAffectSignatures && previous.wantsSignatures !== next.wantsSignatures))
    domains.push(ROOT);
  const subnetsChanged = changes('subnet-answers').length > 0;
  domains.push(...changedDomains(before['client-subnet']?.whitelist, after['client-subnet']?.whitelist));
  const shortened = changes('longer-ttls').some((field) => Number(after[field]) < Number(before[field]));
  if (domains.length === 0 && !subnetsChanged && !shortened) return undefined;
  const changed = nameSet(domains);
  return (name, space, value) => {
    if (changed.closestTo(name) || (subnetsChanged && isSubnetSpace(space))) return true;
    if (!shortened || space === Space.delegation || space === Space.subnetLengths) return false;
    const isNegative = value[ENTRY.kind] === Kind.nxdomain || value[ENTRY.kind] === Kind.nxrrset;
    return expiryOf(value) - now > Math.min(after['max-cache-ttl'], isNegative ? after['max-ncache-ttl'] : Infinity);
  };
}
