import {
  aclAllows,
  IPV4_PREFIX_LENGTH,
  isIpv4,
  type Network,
  networkContains,
  parseAclElement,
} from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import { PRIVATE_NETWORKS } from '../../dns/private-networks.js';
import type { AddressList, ListRegistry } from '../../lists/registry.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import { NameTable } from '../common/name-table.js';
import { copyPrefix, SUBNET, writeSubnet } from '../common/subnet.js';
import type { Question } from '../source.js';

type SubnetConfig = NonNullable<ResolverConfig['client-subnet']>;

/** What address-lists have set by hand, by list name. */
export type Representatives = ReadonlyMap<string, { readonly ipv4?: Network; readonly ipv6?: Network }>;

const PRIVATE = PRIVATE_NETWORKS.map(parseAclElement);

/** A zone's structure and keys are the same for everybody (RFC 7871, section 7.2.1). */
function mayVary(type: number): boolean {
  return type !== RecordType.NS && type !== RecordType.SOA && type !== RecordType.DS && type !== RecordType.DNSKEY;
}

/** Applies a resolver's `client-subnet` field to questions, without allocating. */
export class ClientSubnets {
  /** What `select` chose. */
  readonly subnet = Buffer.alloc(SUBNET.maxSize);
  /** When an equivalence class stood in for the client, the scope that the client may be told; else -1. */
  clientScope = -1;
  /** The last representative network was set by the operator. */
  private isChosenByHand = false;
  private readonly domains: NameTable<boolean>;
  private readonly classes: readonly { readonly name: string; readonly list: AddressList }[];
  private readonly claimed = { address: new Uint8Array(16), prefixLength: 0 };

  constructor(
    private readonly config: SubnetConfig,
    lists: ListRegistry,
    private readonly representatives: Representatives,
  ) {
    this.domains = new NameTable([
      ...config.whitelist.map((name) => [name, true] as const),
      ...config.blacklist.map((name) => [name, false] as const),
    ]);
    this.classes = config['equivalence-classes'].map((name) => ({ name, list: lists.addressList(name) }));
  }

  accepts({ subnetLength, subnetAddress, clientAddress }: Question): boolean {
    if (subnetLength <= 0) return true;
    const { claimed } = this;
    claimed.prefixLength = subnetLength + (isIpv4(subnetAddress) ? IPV4_PREFIX_LENGTH : 0);
    copyPrefix(subnetAddress, 0, claimed.prefixLength, claimed.address, 0);
    return networkContains(claimed, clientAddress) || aclAllows(this.config['valid-addresses'], subnetAddress);
  }

  /** Chooses the subnet to tell servers of and returns its size, or 0 when they are told none. */
  select(question: Question): number {
    const { subnetLength } = question;
    if (subnetLength === 0 || !mayVary(question.type)) return 0;
    if (this.domains.closest(question.name, question.nameLength) !== true) return 0;
    const address = subnetLength > 0 ? question.subnetAddress : question.clientAddress;
    const ipv4 = isIpv4(address);
    const base = ipv4 ? IPV4_PREFIX_LENGTH : 0;
    const longest = ipv4 ? this.config['max-source-prefix-v4'] : this.config['max-source-prefix-v6'];
    const known = subnetLength > 0 ? subnetLength : 128 - base;
    this.clientScope = -1;
    this.isChosenByHand = false;
    const representative = this.representativeOf(address, ipv4, base, known);
    // A private subnet tells a server on the internet nothing about where the client is (RFC 7871, section 11.3).
    if (
      !this.isChosenByHand &&
      !this.config['private-networks'] &&
      aclAllows(PRIVATE, representative?.address ?? address)
    )
      return 0;
    if (representative === undefined) return writeSubnet(address, Math.min(known, longest), this.subnet);
    return writeSubnet(representative.address, Math.min(representative.prefixLength - base, longest), this.subnet);
  }

  /** The class with the longest prefix that holds all of the client's network decides. */
  private representativeOf(address: Uint8Array, ipv4: boolean, base: number, known: number): Network | undefined {
    let best = -1;
    let representative: Network | undefined;
    for (let index = 0; index < this.classes.length; index++) {
      const { name, list } = this.classes[index];
      const length = list.longestMatch(address, 0);
      if (length <= best || length > base + known) continue;
      best = length;
      const chosen = this.representatives.get(name);
      representative = ipv4 ? (chosen?.ipv4 ?? list.lowestIpv4) : (chosen?.ipv6 ?? list.lowestIpv6);
      this.isChosenByHand = (ipv4 ? chosen?.ipv4 : chosen?.ipv6) !== undefined;
      this.clientScope = known;
    }
    return representative;
  }
}
