import type { Table, Value } from '../../base/value.js';
import { formatName, lowerName, parentName, parseName, ROOT } from '../../dns/name.js';
import type { DescribedAnchor, DescribedForward, DescribedResolver, DescribedZone } from '../description.js';
import type { ObjectWriter } from './writer.js';

function canonical(domain: string): string {
  return formatName(lowerName(parseName(domain)));
}

/** Forwarders come before stubs here, so a stub inside a forwarded domain needs a rule that ends the forwarding. */
function forwardsOf({ forwards, stubs }: DescribedResolver): DescribedForward[] {
  const modes = new Map(forwards.map(({ domain, mode }) => [canonical(domain), mode]));
  const isForwardedAbove = (domain: string): boolean => {
    for (let name = lowerName(parseName(domain)); name !== ROOT; ) {
      name = parentName(name);
      const mode = modes.get(formatName(name));
      if (mode !== undefined) return mode !== 'off';
    }
    return false;
  };
  const inside = stubs.filter(({ domain }) => !modes.has(canonical(domain)) && isForwardedAbove(domain));
  return [...forwards, ...inside.map(({ place, domain }) => ({ place, domain, mode: 'off' as const, servers: [] }))];
}

function anchorsOf(anchors: readonly DescribedAnchor[]): Value[] {
  const byDomain = new Map<string, string[]>();
  for (const { domain, keys } of anchors) {
    byDomain.set(canonical(domain), [...new Set([...(byDomain.get(canonical(domain)) ?? []), ...keys])]);
  }
  return [...byDomain];
}

export function buildResolver(writer: ObjectWriter, resolver: DescribedResolver): string {
  const { name, place, stubs, anchors, insecureDomains, ignoredServers } = resolver;
  const checked = (field: string, part: { readonly place: typeof place }, value: Value): Value => {
    writer.check('resolver', part.place, { name, [field]: [value] });
    return value;
  };
  for (const anchor of anchors) checked('managed-keys', anchor, [anchor.domain, [...anchor.keys]]);
  const managed = anchors.filter(({ isManaged }) => isManaged);
  const managedDomains = new Set(managed.map(({ domain }) => canonical(domain)));
  const serverName = (domain: string): string => (canonical(domain) === '.' ? 'ns' : `ns.${domain}`);
  const lists: Table = {
    forward: forwardsOf(resolver).map((rule) => checked('forward', rule, [rule.domain, rule.mode, [...rule.servers]])),
    stub: stubs.map((stub) => checked('stub', stub, [stub.domain, [[serverName(stub.domain), [...stub.addresses]]]])),
    'managed-keys': anchorsOf(managed),
    'trusted-keys': anchorsOf(anchors.filter(({ domain }) => !managedDomains.has(canonical(domain)))),
    'negative-trust-anchors': [...new Set(insecureDomains.map(canonical))],
  };
  const fields = {
    ...resolver.fields,
    ...Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length !== 0)),
  };
  if (ignoredServers.length > 0) {
    fields['auth-server-list'] = writer.once(ignoredServers, () => {
      const list = writer.addNamed('auth-server-list', 'never-asked', place);
      for (const address of new Set(ignoredServers))
        writer.add('auth-server-node', place, {
          list,
          address: address.replace('!', ''),
          ignore: String(address[0] !== '!'),
        });
      return list;
    });
  }
  return writer.addNamed('resolver', name, place, fields);
}

/** A zone that all resolvers share is written once. */
export function buildZones(writer: ObjectWriter, resolvers: ReadonlyMap<DescribedResolver, string>): void {
  const users = new Map<DescribedZone, string[]>();
  for (const [{ zones }, name] of resolvers) {
    for (const zone of zones) users.set(zone, [...(users.get(zone) ?? []), name]);
  }
  for (const [{ name, place, mode, records }, names] of users) {
    const fields = { name, mode, ...(records.length > 0 && { records }) };
    if (names.length === resolvers.size) writer.add('local-zone', place, fields);
    else for (const resolver of names) writer.add('local-zone', place, { ...fields, resolver });
  }
}
