import { formatNetwork, IPV4_PREFIX_LENGTH, isIpv4, type Network, networkOf, parseNetwork } from '../dns/address.js';

export const EVERY_ADDRESS: readonly string[] = ['0.0.0.0/0', '::/0'];
export const LOOPBACK_NETWORKS: readonly string[] = ['127.0.0.0/8', '::1/128'];

/** A network as text, such as `192.0.2.0/24`, and the value of its addresses. */
export type NetworkRule<T> = readonly [network: string, value: T];

/** The networks around this one, from the narrowest to the whole family. */
function* widerThan({ address, prefixLength }: Network): Generator<string> {
  const shortest = isIpv4(address) ? IPV4_PREFIX_LENGTH : 0;
  for (let length = prefixLength - 1; length >= shortest; length--) yield formatNetwork(networkOf(address, length));
}

/** Wider networks come first. The order of the others stays. */
export function widestFirst(networks: Iterable<string>): string[] {
  const lengthOf = (network: string): number => Number(network.slice(network.indexOf('/') + 1));
  return [...new Set(networks)].sort((left, right) => lengthOf(left) - lengthOf(right));
}

/** The value of the narrowest key that is this network or holds it. The keys must be canonical. */
export function closestValue<T>(values: ReadonlyMap<string, T>, network: string): T | undefined {
  if (values.has(network)) return values.get(network);
  for (const wider of widerThan(parseNetwork(network))) if (values.has(wider)) return values.get(wider);
  return undefined;
}

/**
 * Gives every address a value. Access rules of any kind are brought into this form, in which the longest prefix
 * decides, and can then be combined exactly. Values are compared with `===`.
 */
export class NetworkMap<T> {
  private readonly values = new Map<string, T>();

  /** `valueFor` gives the value of the addresses that are in a network and in none of the narrower ones. */
  private constructor(networks: Iterable<string>, valueFor: (network: string) => T) {
    for (const network of widestFirst([...EVERY_ADDRESS, ...networks])) {
      const value = valueFor(network);
      if (EVERY_ADDRESS.includes(network) || this.get(network) !== value) this.values.set(network, value);
    }
  }

  static constant<T>(value: T): NetworkMap<T> {
    return new NetworkMap([], () => value);
  }

  /** The narrowest rule decides. Of two rules for one network, the later one counts. */
  static longestPrefix<T>(rules: readonly NetworkRule<T>[], otherwise: T): NetworkMap<T> {
    const all = [...EVERY_ADDRESS.map((network) => [network, otherwise] as const), ...rules];
    const values = new Map(all.map(([network, value]) => [formatNetwork(parseNetwork(network)), value]));
    return new NetworkMap(values.keys(), (network) => values.get(network) as T);
  }

  /** The first rule that holds an address decides. */
  static firstMatch<T>(rules: readonly NetworkRule<T>[], otherwise: T): NetworkMap<T> {
    const reachable = new Map<string, NetworkRule<T>>();
    for (const rule of rules) {
      const network = formatNetwork(parseNetwork(rule[0]));
      if (closestValue(reachable, network) === undefined) reachable.set(network, rule);
    }
    return NetworkMap.longestPrefix([...reachable.values()], otherwise);
  }

  /** True in these networks, and false elsewhere. */
  static of(networks: readonly string[]): NetworkMap<boolean> {
    return NetworkMap.longestPrefix(
      networks.map((network) => [network, true]),
      false,
    );
  }

  /** Takes an address, or a network in canonical form. */
  get(network: string): T {
    return closestValue(this.values, network.includes('/') ? network : formatNetwork(parseNetwork(network))) as T;
  }

  map<Result>(convert: (value: T) => Result): NetworkMap<Result> {
    return new NetworkMap(this.values.keys(), (network) => convert(this.get(network)));
  }

  combine<Other, Result>(other: NetworkMap<Other>, join: (own: T, other: Other) => Result): NetworkMap<Result> {
    const networks = [...this.values.keys(), ...other.values.keys()];
    return new NetworkMap(networks, (network) => join(this.get(network), other.get(network)));
  }

  /** Wider networks first, with no rule that repeats the value around it. */
  rules(): NetworkRule<T>[] {
    return [...this.values];
  }

  /** An ordered ACL, as `client-address-is` takes it, of the addresses whose value passes the test. */
  toAcl(test: (value: T) => boolean = Boolean): string[] {
    const rules = this.map(test)
      .rules()
      .filter(([network, isIn]) => isIn || !EVERY_ADDRESS.includes(network));
    const ordered = rules.every(([, isIn]) => isIn) ? rules : rules.reverse();
    return ordered.map(([network, isIn]) => (isIn ? network : `!${network}`));
  }
}
