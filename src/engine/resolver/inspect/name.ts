import type { Table, Value } from '../../base/value.js';
import { type Answer, decodeEntry, EntryFlag, Kind, Security } from '../../cache/entry.js';
import { formatAddress } from '../../dns/address.js';
import { RecordType, typeNames } from '../../dns/constants.js';
import { formatName } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import type { WireName } from '../../dns/record.js';
import { groupRecords, type RecordSet } from '../../dnssec/record-set.js';
import { WHOLE_NAME } from '../cache/key.js';
import { expiryOf, type ListedEntry } from '../cache/resolver-cache.js';
import type { Resolver } from '../resolver.js';

/** How long an entry lasts and how far it can be trusted. */
function describeValidity(answer: Answer, now: number): Table {
  const flags = answer.flags ?? 0;
  return {
    ...(flags & EntryFlag.immortal ? { immortal: 'true' } : { ttl: String(answer.expires - now) }),
    ...(flags & EntryFlag.extension ? { extension: 'true' } : {}),
    ...(answer.security === Security.secure ? { validated: 'true' } : {}),
    ...(answer.security === Security.bogus ? { bogus: 'true' } : {}),
  };
}

function history({ origin, prefetches }: Answer): Table {
  return {
    ...(origin?.some((octet) => octet !== 0) ? { origin: formatAddress(origin) } : {}),
    ...(prefetches ? { prefetches: String(prefetches) } : {}),
  };
}

function describeSet({ type, records, signatures }: RecordSet): Table {
  const sigs = signatures.map(({ data }) => formatRdata(RecordType.RRSIG, data));
  return { data: records.map(({ data }) => formatRdata(type, data)), ...(sigs.length > 0 ? { sigs } : {}) };
}

function describeProof(field: string, answer: Answer, now: number): Table {
  const owners = new Map<WireName, Table>();
  for (const set of groupRecords(answer.authority)) {
    const described = { ...describeSet(set), ...describeValidity(answer, now) };
    owners.set(set.name, { ...owners.get(set.name), [typeNames.format(set.type)]: described });
  }
  return owners.size === 0 ? {} : { [field]: [...owners].map(([name, types]): Value => [formatName(name), types]) };
}

function describeDenial(answer: Answer, now: number): Table {
  return {
    exists: 'false',
    ...describeValidity(answer, now),
    ...history(answer),
    ...describeProof('nonexistence-proof', answer, now),
  };
}

function describeEntries(name: WireName, entries: readonly ListedEntry[], now: number): Table {
  const types: Table = {};
  let absence: Table | undefined;
  for (const { type, entry } of entries) {
    const answer = decodeEntry(name, entry);
    if (answer.kind === Kind.nxdomain) absence = describeDenial(answer, now);
    else if (answer.kind === Kind.nxrrset) types[typeNames.format(type)] = describeDenial(answer, now);
    for (const set of groupRecords(answer.answer).filter((each) => each.name === name)) {
      const facts = {
        ...describeValidity(answer, now),
        ...history(answer),
        ...describeProof('wildcard-proof', answer, now),
      };
      types[typeNames.format(set.type)] = { exists: 'true', ...describeSet(set), ...facts };
    }
  }
  return Object.keys(types).length > 0 ? { exists: 'true', types } : (absence ?? {});
}

/** The fields of `resolver.inspect`. They are empty for a name that the cache knows nothing of. */
export function inspectName(resolver: Resolver, name: WireName): Table {
  const { cache, settings } = resolver;
  const now = resolver.now();
  const isFresh = ({ entry }: ListedEntry): boolean => expiryOf(entry) > now;
  const local = (type: number): Buffer | undefined => settings.local.findName(name, type);
  const preloaded = settings.local.typesAt(name);
  const fixed = (preloaded.length > 0 ? preloaded : [WHOLE_NAME]).flatMap((type) => {
    const entry = local(type);
    return entry === undefined ? [] : [{ type, entry }];
  });
  const cached = cache.answersAt(name).filter((listed) => isFresh(listed) && local(listed.type) === undefined);
  const described = describeEntries(name, [...cached, ...fixed], now);
  const specific = settings.mayVaryBySubnet(name) ? cache.subnetAnswersAt(name).filter(isFresh) : [];
  const subnets = new Map<string, ListedEntry[]>();
  for (const listed of specific)
    subnets.set(listed.subnet ?? '', [...(subnets.get(listed.subnet ?? '') ?? []), listed]);
  if (subnets.size === 0) return described;
  const tables = [...subnets].map(([subnet, own]) => [
    subnet,
    { domain: formatName(name), ...describeEntries(name, own, now) },
  ]);
  return { ...described, 'client-subnet-specific': Object.fromEntries(tables) };
}
