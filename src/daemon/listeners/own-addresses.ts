import { networkInterfaces } from 'node:os';
import { type Address, compareAddresses, isIpv4, isLoopback } from '../../engine/dns/address.js';
import { socketAddress } from '../../engine/net/udp.js';
import { isWildcard, type Listener } from './listener.js';

export interface LocalAddress {
  readonly interface: string;
  readonly address: Address;
  /** The interface index of a link-local address, else 0. */
  readonly scope: number;
}

export function localAddresses(): LocalAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.map(({ address, scopeid }) => ({
      interface: name,
      address: socketAddress(address),
      scope: scopeid ?? 0,
    })),
  );
}

/** Tells whether a query to an address and port would come back to this daemon. */
export function ownAddressTest(listeners: readonly Listener[]): (address: Address, port: number) => boolean {
  const plain = listeners.filter(({ protocol }) => protocol === 'dns');
  const local = plain.some(isWildcard) ? localAddresses() : [];
  const takes = (listener: Listener, address: Address): boolean => {
    if (!isWildcard(listener)) return compareAddresses(listener.address, address) === 0;
    if (isIpv4(listener.address) !== isIpv4(address)) return false;
    return isLoopback(address) || local.some((own) => compareAddresses(own.address, address) === 0);
  };
  return (address, port) => plain.some((listener) => listener.port === port && takes(listener, address));
}
