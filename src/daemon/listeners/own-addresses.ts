import { type Address, compareAddresses, formatAddress, isIpv4, isLoopback } from '../../engine/dns/address.js';
import { type LocalAddress, localAddresses } from '../../engine/net/interfaces.js';
import { native } from '../../engine/net/native.js';
import { isWildcard, type Listener } from './listener.js';

const keyOf = (local: LocalAddress): string => `${formatAddress(local.address)}%${local.interface}`;

/** The addresses to listen on. One that could be bound before stays in the list while its link is interrupted. */
export class BindableAddresses {
  private previous = new Map<string, LocalAddress>();

  read(): LocalAddress[] {
    const present = localAddresses();
    // IPv6 checks an address for duplicates again when its link comes back.
    const usable = present.filter((local) => !local.tentative || this.previous.has(keyOf(local)));
    if (!native) {
      // Node hides a whole link that has lost its carrier, though the link keeps its addresses.
      const shown = new Set(present.map((local) => local.interface));
      usable.push(...[...this.previous.values()].filter((local) => !shown.has(local.interface)));
    }
    this.previous = new Map(usable.map((local) => [keyOf(local), local]));
    return usable;
  }
}

/** The addresses that wildcard listeners stand for. Read them on the main thread: Node warns if another thread does. */
export function addressesBehind(listeners: readonly Listener[]): LocalAddress[] {
  return listeners.some(isWildcard) ? localAddresses() : [];
}

/** Tells whether a query to an address and port would come back to this daemon. */
export function ownAddressTest(
  listeners: readonly Listener[],
  local: readonly LocalAddress[] = addressesBehind(listeners),
): (address: Address, port: number) => boolean {
  const plain = listeners.filter(({ protocol }) => protocol === 'dns');
  const receives = (listener: Listener, address: Address): boolean => {
    if (!isWildcard(listener)) return compareAddresses(listener.address, address) === 0;
    if (isIpv4(listener.address) !== isIpv4(address)) return false;
    return isLoopback(address) || local.some((own) => compareAddresses(own.address, address) === 0);
  };
  return (address, port) => plain.some((listener) => listener.port === port && receives(listener, address));
}
