import { type Network, parseNetwork } from '../dns/address.js';
import { sameBytes } from '../request/entries.js';

/** Bits 64 to 71 stay zero (RFC 6052, section 2.2). */
const RESERVED_OCTET = 8;

const embedded = new Uint8Array(16).fill(0xff, 10, 12);

/** An IPv6 prefix whose addresses contain an IPv4 address (RFC 6052). */
export class Nat64Prefix {
  /** Where the four octets of the IPv4 address are. */
  readonly positions: readonly number[];
  private readonly address: Uint8Array;
  private readonly octets: number;

  constructor({ address, prefixLength }: Network) {
    this.address = address;
    this.octets = prefixLength / 8;
    this.positions = [0, 1, 2, 3, 4]
      .map((offset) => this.octets + offset)
      .filter((position) => position !== RESERVED_OCTET)
      .slice(0, 4);
  }

  /** The IPv4 address inside `address`, or nothing if it has another prefix. The result is valid until the next call. */
  extract(address: Uint8Array): Uint8Array | undefined {
    if (!sameBytes(address, 0, this.address, 0, this.octets) || address[RESERVED_OCTET] !== 0) return undefined;
    for (let index = 0; index < 4; index++) embedded[12 + index] = address[this.positions[index]];
    return embedded;
  }
}

export const WELL_KNOWN_PREFIX = new Nat64Prefix(parseNetwork('64:ff9b::/96'));
