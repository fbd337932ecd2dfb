import { localZoneObject } from '../../../features/local-zones/objects.js';
import type { Table } from '../../base/value.js';
import { composeAll, LayerStack } from '../../config/layers.js';
import { formatName, isWildcardName, parentName, parseName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import type { Contents } from '../../store/connection.js';

/** A part of the configuration that is about one name, or about all names of a domain. */
interface Claim {
  readonly field: string;
  readonly text: string;
  /** Unset for a local zone that every resolver serves. */
  readonly resolver?: string;
  readonly covers: 'name' | 'subdomains' | 'domain';
  readonly isLocal: boolean;
}

/** Finds the field behind an answer that no policy made. */
export class ResponsibleFields {
  private readonly claims = new Map<WireName, Claim[]>();

  constructor(contents: Contents) {
    const layers = new LayerStack(contents);
    for (const { fields } of composeAll(contents, 'resolver', layers)) {
      const config = resolverObject.decode(fields);
      const add = (field: string, covers: Claim['covers'], names: readonly (WireName | { name: WireName })[]): void => {
        for (const name of new Set(names.map((item) => (typeof item === 'string' ? item : item.name)))) {
          const text = `${field} ${formatName(name)} of resolver '${config.name}'`;
          const claim = {
            field,
            text,
            resolver: config.name,
            covers,
            isLocal: field !== 'forward' && field !== 'stub',
          };
          if (isWildcardName(name)) this.add(parentName(name), { ...claim, covers: 'subdomains' });
          else this.add(name, claim);
        }
      };
      for (const field of ['preload', 'preload-nxdomain', 'preload-nxrrset'] as const)
        add(field, 'name', config[field]);
      for (const field of ['synthesize-nxdomain', 'stub', 'forward'] as const) add(field, 'domain', config[field]);
    }
    for (const { fields } of composeAll(contents, 'local-zone', layers)) {
      const { name, resolver, mode } = localZoneObject.decode(fields);
      const text = `local-zone ${formatName(name)} (${mode})`;
      this.add(name, { field: 'local-zone', text, resolver, covers: 'domain', isLocal: true });
    }
  }

  /** Takes a response of `server.query`. */
  find(response: Table): Pick<Claim, 'field' | 'text'> {
    const { resolver, outcome } = response;
    if (response.view === undefined) return { field: 'view-selector', text: 'no view-selector matches the client' };
    const isLocal = outcome !== 'resolved' && outcome !== 'failed';
    const qname = parseName(String(response.qname));
    for (let name = qname; ; name = parentName(name)) {
      const misses = name === qname ? 'subdomains' : 'name';
      const claim = this.claims
        .get(name)
        ?.find((one) => one.isLocal === isLocal && one.covers !== misses && (one.resolver ?? resolver) === resolver);
      if (claim !== undefined) return claim;
      if (name === ROOT) break;
    }
    return outcome === 'preloaded'
      ? { field: 'special-use-zones', text: `a built-in zone of resolver '${resolver}' (special-use-zones)` }
      : { field: 'resolver', text: `resolver '${resolver}', with no policy or local data for this name` };
  }

  private add(name: WireName, claim: Claim): void {
    this.claims.set(name, [...(this.claims.get(name) ?? []), claim]);
  }
}
