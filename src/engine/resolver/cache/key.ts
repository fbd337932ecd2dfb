import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { copyPrefix, SUBNET } from '../common/subnet.js';

/**
 * What a value is. Only `answer` and the subnet spaces are ever served; what referrals and unvalidated lookups of
 * servers tell is kept apart, so it can never stand in for authoritative data (RFC 2181, section 5.4.1).
 */
export const Space = {
  answer: 0,
  /** An answer for every client inside a prefix. */
  subnet: 1,
  /** An answer that the server would have narrowed further: it suits only clients that send this very prefix. */
  exactSubnet: 2,
  /** One octet for each prefix length that `subnet` has for a name, type and family, longest first. */
  subnetLengths: 3,
  serverAddress: 4,
  delegation: 5,
} as const;
export type Space = (typeof Space)[keyof typeof Space];

/** The type under which an alias or NXDOMAIN is kept when it holds for the other types of its name too. */
export const WHOLE_NAME = 0;

/** Offsets from the end of the name. Family, prefix length and prefix are in the subnet spaces alone. */
export const KEY = { type: 0, space: 2, family: 3, prefixLength: 4, prefix: 5 } as const;

/** A reusable key. */
export class CacheKey {
  readonly bytes = new Uint8Array(MAX_NAME_LENGTH + KEY.prefix + 16);
  length = 0;
  nameLength = 0;

  setName(name: WireName): this {
    this.nameLength = writeOctets(this.bytes, 0, name);
    return this;
  }

  copyName(name: Uint8Array, length: number): void {
    const bytes = this.bytes;
    for (let index = 0; index < length; index++) bytes[index] = name[index];
    this.nameLength = length;
  }

  select(space: Space, type: number): this {
    const { bytes, nameLength } = this;
    bytes[nameLength] = type >> 8;
    bytes[nameLength + 1] = type;
    bytes[nameLength + KEY.space] = space;
    this.length = nameLength + KEY.family;
    return this;
  }

  selectSubnet(space: Space, type: number, subnet: Uint8Array, prefixLength: number): this {
    const { bytes, nameLength } = this.select(space, type);
    bytes[nameLength + KEY.family] = subnet[SUBNET.family];
    bytes[nameLength + KEY.prefixLength] = prefixLength;
    this.length = copyPrefix(subnet, SUBNET.address, prefixLength, bytes, nameLength + KEY.prefix);
    return this;
  }
}
