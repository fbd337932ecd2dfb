import { isDeepStrictEqual } from 'node:util';
import { ENTRY, Kind } from '../cache/entry.js';
import { ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { nameSet } from './common/name-table.js';
import type { Settings } from './settings.js';
import { Space } from './cache/key.js';
import { expiryOf, isSubnetSpace } from './cache/resolver-cache.js';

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

const FIELDS_BY_DOMAIN = ['forward', 'stub', 'trusted-keys', 'managed-keys', 'negative-trust-anchors'] as const;

/** The part of the cache that a change of settings makes wrong, or nothing when all of it stays right. */
export function madeWrong(previous: Settings, next: Settings, now: number): CacheFilter | undefined {
  const [before, after] = [previous.config, next.config];
  const domains = FIELDS_BY_DOMAIN.flatMap((field) => changedDomains(before[field], after[field]));
  if (!isDeepStrictEqual(before.hints, after.hints) || previous.wantsSignatures !== next.wantsSignatures)
    domains.push(ROOT);
  domains.push(...changedDomains(before['client-subnet']?.whitelist, after['client-subnet']?.whitelist));
  const subnetsChanged = !isDeepStrictEqual(before['client-subnet'], after['client-subnet']);
  const shortened =
    after['max-cache-ttl'] < before['max-cache-ttl'] || after['max-ncache-ttl'] < before['max-ncache-ttl'];
  if (domains.length === 0 && !subnetsChanged && !shortened) return undefined;
  const changed = nameSet(domains);
  return (name, space, value) => {
    if (changed.closestTo(name) || (subnetsChanged && isSubnetSpace(space))) return true;
    if (!shortened || space === Space.delegation || space === Space.subnetLengths) return false;
    const isNegative = value[ENTRY.kind] === Kind.nxdomain || value[ENTRY.kind] === Kind.nxrrset;
    return expiryOf(value) - now > Math.min(after['max-cache-ttl'], isNegative ? after['max-ncache-ttl'] : Infinity);
  };
}
