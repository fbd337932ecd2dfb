import {
  type AclElement,
  aclAllows,
  formatAddress,
  IPV4_PREFIX_LENGTH,
  isIpv4,
  parseAclElement,
  parseAddress,
} from '../../engine/dns/address.js';
import { ENCRYPTED_PORTS } from '../../engine/dns/constants.js';
import type { LocalAddress } from '../../engine/net/interfaces.js';
import type { ListenerConfig } from '../../engine/schema/objects/server.js';
import { describeListener, type Listener } from './listener.js';

export interface MachineFacts {
  readonly addresses: readonly LocalAddress[];
  /** Whether a socket bound to every address can reply from the one that was asked. */
  readonly canUseWildcard: boolean;
  readonly dnsPort: number;
  readonly defaultInstances: number;
}

export interface PlannedListener extends Listener {
  readonly certificateName?: string;
}

const EVERYWHERE: readonly AclElement[] = ['0.0.0.0/0', '::/0'].map(parseAclElement);
const WILDCARDS = ['0.0.0.0', '::'].map((text) => ({ interface: '', address: parseAddress(text), scope: 0 }));

function coversFamily(patterns: readonly AclElement[], ipv4: boolean): boolean {
  const first = patterns.find(({ network }) => isIpv4(network.address) === ipv4);
  return first !== undefined && !first.negated && first.network.prefixLength === (ipv4 ? IPV4_PREFIX_LENGTH : 0);
}

/** Linux lets a socket bind any address of 127.0.0.0/8, though an interface shows only the first. */
function namedLoopbacks(patterns: readonly AclElement[], machine: MachineFacts): LocalAddress[] {
  const loopback = machine.addresses.find(({ address }) => isIpv4(address) && address[12] === 127);
  if (!loopback) return [];
  return patterns
    .filter(({ network: { address, prefixLength } }) => prefixLength === 128 && isIpv4(address) && address[12] === 127)
    .map(({ network }) => ({ ...loopback, label: undefined, address: network.address }));
}

function addressesOf(config: ListenerConfig, machine: MachineFacts, ownsPort: boolean): LocalAddress[] {
  const patterns = config.patterns ?? EVERYWHERE;
  const matching = [...machine.addresses, ...namedLoopbacks(patterns, machine)].filter(
    (local) =>
      [undefined, local.interface, local.label].includes(config.interface) && aclAllows(patterns, local.address),
  );
  if (!machine.canUseWildcard || !ownsPort || config.interface !== undefined) return matching;
  return WILDCARDS.flatMap((wildcard) => {
    const ipv4 = isIpv4(wildcard.address);
    const ofFamily = matching.filter(({ address }) => isIpv4(address) === ipv4);
    return ofFamily.length > 0 && coversFamily(patterns, ipv4) ? [wildcard] : ofFamily;
  });
}

/** The listeners of `listen-on-matching` on this machine. Of two elements with one address and port, the first wins. */
export function planListeners(
  configs: readonly ListenerConfig[] | undefined,
  machine: MachineFacts,
): { listeners: PlannedListener[]; errors: string[] } {
  const elements = configs ?? [{ port: 0, instances: 0, protocol: 'dns' } as ListenerConfig];
  const portOf = ({ port, protocol }: ListenerConfig): number =>
    port || (protocol === 'dns' ? machine.dnsPort : ENCRYPTED_PORTS[protocol]);
  const listeners = new Map<string, PlannedListener>();
  const errors: string[] = [];
  for (const [index, config] of elements.entries()) {
    const port = portOf(config);
    const ownsPort = elements.every((other) => other === config || portOf(other) !== port);
    const addresses = addressesOf(config, machine, ownsPort);
    if (addresses.length === 0) errors.push(`listen-on-matching[${index}] matches no address of this machine`);
    for (const { address, scope, interface: zone } of addresses) {
      const listener: PlannedListener = {
        protocol: config.protocol,
        host: formatAddress(address) + (scope ? `%${zone}` : ''),
        address,
        scope,
        port,
        instances: config.instances || machine.defaultInstances,
        certificateName: config['tls-certificate'],
      };
      const earlier = listeners.get(`${listener.host}#${port}`);
      if (!earlier) listeners.set(`${listener.host}#${port}`, listener);
      else if (earlier.protocol !== listener.protocol)
        errors.push(`${describeListener(listener)} is taken by ${earlier.protocol}`);
    }
  }
  return { listeners: [...listeners.values()], errors };
}
