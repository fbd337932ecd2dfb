// What a reader learns from another resolver's files. `build.ts` turns it into objects.
// A `Table` named `fields` has the fields of the object that its comment names, as text.
import type { Place } from '../base/errors.js';
import type { Table, Value } from '../base/value.js';
import type { ListEdit } from '../lists/edit.js';
import type { Stage } from '../schema/stages.js';
import { NetworkMap } from './network-map.js';

/** The place goes into the object's `comment`, and into the error if the object is invalid. */
interface FromSource {
  readonly place: Place;
}

export interface DescribedListener extends FromSource {
  /** One element of `listen-on-matching`, without `tls-certificate`. */
  readonly fields: Table;
  /** The paths on the server, for the protocols dot and doh. */
  readonly certificate?: { readonly certificateFile: string; readonly keyFile: string };
}

export interface DescribedZone extends FromSource {
  readonly name: string;
  /** A mode of `local-zone`. */
  readonly mode: string;
  /** Each is `[name, ttl, type, data]`, or the same without the TTL. */
  readonly records: string[][];
}

export interface DescribedForward extends FromSource {
  readonly domain: string;
  readonly mode: 'first' | 'only' | 'off';
  /** `address[#port]`, or the table of an encrypted forwarder. */
  readonly servers: readonly Value[];
}

export interface DescribedStub extends FromSource {
  readonly domain: string;
  /** `address[#port]`. A stub inside a forwarded domain gets its `off` rule from the builder. */
  readonly addresses: readonly string[];
}

export interface DescribedAnchor extends FromSource {
  readonly domain: string;
  /** DNSKEY data, or `DS` and DS data. A managed anchor of the root with no keys means the built-in ones. */
  readonly keys: readonly string[];
  readonly isManaged: boolean;
}

export interface DescribedResolver extends FromSource {
  readonly name: string;
  /** Those of `resolver` that have no property here: TTLs, `hints`, `rebinding-protection` and so on. */
  readonly fields: Table;
  readonly forwards: DescribedForward[];
  readonly stubs: DescribedStub[];
  readonly zones: DescribedZone[];
  readonly anchors: DescribedAnchor[];
  readonly insecureDomains: string[];
  /** The networks of name servers that are never asked. One with `!` in front is an exception. */
  readonly ignoredServers: string[];
}

export interface DescribedPolicy extends FromSource {
  readonly name: string;
  /** All of them must match. With none, every query does. */
  readonly selectors: readonly Value[];
  readonly action: Value;
  readonly when?: Stage;
  /** A list for one more selector, such as `qname` or `answer-address`. It gets the policy's name. */
  readonly list?: {
    readonly type: 'name-list' | 'address-list';
    readonly edit: ListEdit;
    selector(name: string): Value;
  };
  /** The fields of a `ratelimiter`, which becomes the last selector. It gets the policy's name. */
  readonly ratelimiter?: Table;
}

export interface DescribedPolicyZone extends FromSource {
  readonly name: string;
  /** Those of `rule-list`, such as `mode`. */
  readonly fields: Table;
  /** From `readPolicyZone`. */
  readonly rules?: ListEdit;
  /** The action of a `rule-node`, which replaces that of every rule. In a feed it replaces only the blocking ones. */
  readonly override?: Value;
  /** The fields of a `feed` that fills the list, without `name` and `list`. */
  readonly feed?: Table;
  /** The fields of the `tsig-key` for that feed. */
  readonly key?: Table;
}

export interface DescribedDns64 extends FromSource {
  /** Those of `dns64`, without `name`. */
  readonly fields: Table;
  /** They narrow both of its policies, for example to some clients. */
  readonly selectors?: readonly Value[];
}

/** Views may share a resolver, a policy, a policy zone or a mapping. It is then built once. */
export interface DescribedView extends FromSource {
  readonly name: string;
  readonly resolver: DescribedResolver;
  /** Rate limits, block lists and other rules, in order. Within a stage they run before the policy zones. */
  readonly policies: DescribedPolicy[];
  /** The first that has a matching rule decides. */
  readonly policyZones: DescribedPolicyZone[];
  /** They narrow the queries that the policy zones see. */
  readonly policyZoneSelectors?: readonly Value[];
  readonly dns64: DescribedDns64[];
}

/** What a client gets: the answers of a view, REFUSED, or no response. */
export type ClientTreatment = DescribedView | 'refuse' | 'drop';

export interface ResolverDescription extends FromSource {
  /** Those of `server`, without `listen-on-matching`. */
  readonly fields: Table;
  /** When absent, the server listens on every address. */
  listeners?: DescribedListener[];
  /** Only the views that some client reaches are built, or else the first of these. */
  readonly views: DescribedView[];
  clients: NetworkMap<ClientTreatment>;
  /** Takes the place of `clients` for the queries to one `address[#port]`. */
  readonly clientsByDestination: Map<string, NetworkMap<ClientTreatment>>;
  /** The line of the rule about a network, in canonical form, for the comment of its view-selector. */
  readonly accessPlaces: Map<string, Place>;
}

/** It lets nobody in until `clients` is set. */
export function newDescription(place: Place): ResolverDescription {
  const clients = NetworkMap.constant<ClientTreatment>('refuse');
  return { place, fields: {}, views: [], clients, clientsByDestination: new Map(), accessPlaces: new Map() };
}

export function newResolver(name: string, place: Place): DescribedResolver {
  const lists = { forwards: [], stubs: [], zones: [], anchors: [], insecureDomains: [], ignoredServers: [] };
  return { name, place, fields: {}, ...lists };
}

export function newView(name: string, place: Place, resolver: DescribedResolver): DescribedView {
  return { name, place, resolver, policies: [], policyZones: [], dns64: [] };
}
