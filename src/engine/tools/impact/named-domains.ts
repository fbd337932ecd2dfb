import { formatAddress } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import { parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { NameTable } from '../../resolver/common/name-table.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import type { NameTest } from './name-samples.js';

/**
 * The names that objects spell out, each with what it is to them. Names with the same roles, under ancestors with the
 * same roles, are treated alike, so ten thousand preloaded names need not be tried one by one.
 */
export class NamedDomains {
  private readonly roles = new Map<WireName, string[]>();

  add(name: WireName, role: string): void {
    if (this.roles.has(name)) this.roles.get(name)?.push(role);
    else this.roles.set(name, [role]);
  }

  /** `keepsData` is for when a policy can tell the records' data apart. */
  addResolvers(configs: readonly (ResolverConfig | undefined)[], keepsData: boolean): void {
    const records = configs.map((config) => {
      const byName = new Map<WireName, string>();
      for (const { name, type, data } of config?.preload ?? []) byName.set(name, `${byName.get(name)} ${type} ${data}`);
      return byName;
    });
    for (const [side, config] of configs.entries()) {
      if (config === undefined) continue;
      for (const { name, type, data } of config.preload) {
        const isSame = records[0].get(name) === records[1].get(name);
        this.add(name, `${side} preload ${type} ${isSame} ${keepsData || type === RecordType.CNAME ? data : ''}`);
      }
      const owners = [...config.preload, ...config['preload-nxrrset']].map(({ name }) => name);
      if ([...owners, ...config['preload-nxdomain']].some(isWildcard))
        for (const name of [...owners, ...config['preload-nxdomain']]) this.addAncestors(name, `${side}`);
      for (const { name, type } of config['preload-nxrrset']) this.add(name, `${side} nxrrset ${type}`);
      for (const name of config['preload-nxdomain']) this.add(name, `${side} nxdomain`);
      for (const name of config['synthesize-nxdomain']) this.add(name, `${side} synthesize`);
      for (const zone of [...config.forward, ...config.stub]) this.add(zone.name, `${side} ${describeServers(zone)}`);
    }
  }

  /** A wildcard acts at its parent, and stops at any name that has something below it. */
  addAncestors(name: WireName, owner: string): void {
    if (isWildcard(name)) this.add(parentName(name), `${owner} wildcard ${name}`);
    for (let ancestor = name; ancestor !== ROOT; ) {
      ancestor = parentName(ancestor);
      if (!this.roles.get(ancestor)?.includes(`${owner} above`)) this.add(ancestor, `${owner} above`);
    }
  }

  names(): Iterable<WireName> {
    return this.roles.keys();
  }

  /** Tells a name by its closest named ancestor, and by whether it is that ancestor, its `www` or something else. */
  compile(): { readonly test: NameTest; readonly isNamed: NameTest } {
    const numbers = new Map<string, number>();
    const numberOf = new Map<WireName, number>();
    for (const name of [...this.roles.keys()].sort((left, right) => left.length - right.length)) {
      let ancestor = name;
      while (ancestor !== ROOT && !numberOf.has(ancestor)) ancestor = parentName(ancestor);
      const isWww = name.startsWith('\x03www') && parentName(name) === ancestor;
      const text = `${numberOf.get(ancestor)} ${isWww} ${this.roles.get(name)?.sort().join('\n')}`;
      if (!numbers.has(text)) numbers.set(text, numbers.size + 1);
      numberOf.set(name, numbers.get(text) ?? 0);
    }
    const table = new NameTable(numberOf);
    const test: NameTest = (bytes, start, end) => {
      for (let at = start; at < end; at += bytes[at] + 1) {
        const number = table.exact(bytes, at, end);
        if (number === undefined) continue;
        const isWww = at === start + 4 && bytes[start + 1] === W && bytes[start + 2] === W && bytes[start + 3] === W;
        return 3 * number + (at === start ? 0 : isWww ? 1 : 2);
      }
      return 0;
    };
    return { test, isNamed: (bytes, start, end) => table.exact(bytes, start, end) ?? 0 };
  }
}

const W = 0x77;

function isWildcard(name: WireName): boolean {
  return name.startsWith('\x01*');
}

type ServerZone = ResolverConfig['forward'][number] | ResolverConfig['stub'][number];

/** Equal for two zones that are asked of the same servers in the same way. */
export function describeServers({ name: _, ...how }: ServerZone): string {
  return JSON.stringify(how, (_key, value) => (value instanceof Uint8Array ? formatAddress(value) : value));
}
