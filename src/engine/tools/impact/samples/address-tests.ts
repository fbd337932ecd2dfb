import { type AclElement, type Address, aclAllows, type Network } from '../../../dns/address.js';
import { networkOfKey } from '../../../lists/keys.js';
import { type ImpactBudget, WORK } from '../budget.js';
import type { Test } from '../inputs.js';
import type { Sides } from '../sides.js';
import { type AddressRange, ALL_ADDRESSES, addressOfNumber, Boundaries, exampleOf, isIpv4Range } from './ranges.js';

/** Tells addresses apart as some lists and ACLs do, on both sides of a change. */
export class AddressTests {
  private readonly networks: Network[] = [];
  private readonly tests: ((address: Address) => unknown)[] = [];
  private readonly lists = new Set<string>();
  private boundaries?: Boundaries;

  constructor(
    private readonly sides: Sides,
    private readonly budget: ImpactBudget,
  ) {}

  get isEmpty(): boolean {
    return this.tests.length === 0;
  }

  add(networks: Iterable<Network>, test: (address: Address) => unknown): void {
    for (const network of networks) this.networks.push(network);
    this.tests.push(test);
  }

  addAcl(acl: readonly AclElement[]): void {
    this.add(
      acl.map(({ network }) => network),
      (address) => aclAllows(acl, address),
    );
  }

  /** With `byLength`, the length of the matching network counts too. */
  addList(name: string, byLength = false): void {
    if (this.lists.has(`${byLength} ${name}`)) return;
    this.lists.add(`${byLength} ${name}`);
    this.sides.visitRecords('address-list', name, ({ bytes, keyStart, keyEnd }) => {
      this.budget.spend(WORK.address);
      this.networks.push(networkOfKey(bytes, keyStart, keyEnd));
    });
    for (const { simulator } of this.sides.versionsOf('address-list', name)) {
      const list = simulator.lists.addressList(name);
      this.tests.push((address) => (byLength ? list.longestMatch(address) : list.longestMatch(address) >= 0));
    }
  }

  addSelectors(tests: readonly Test[]): this {
    for (const test of tests) {
      if ('acl' in test) this.addAcl(test.acl);
      else if ('list' in test) this.addList(test.list);
    }
    return this;
  }

  signatureOf(address: Address): string {
    return this.tests.map((test) => test(address)).join();
  }

  /** Cuts a range into pieces that the tests treat alike, each with its signature. */
  *split(range: AddressRange): Generator<[string, AddressRange]> {
    if (this.isEmpty) {
      yield ['', range];
      return;
    }
    this.boundaries ??= new Boundaries(this.networks);
    for (const piece of this.boundaries.split(range)) {
      this.budget.spend(WORK.address + this.tests.length);
      yield [this.signatureOf(addressOfNumber(piece.start)), piece];
    }
  }

  /** One address of each family for each way in which the tests can come out. */
  examples(): Address[] {
    const groups = new Map<string, AddressRange[]>();
    for (const family of new Boundaries([]).split(ALL_ADDRESSES)) {
      for (const [signature, piece] of this.split(family)) {
        const key = `${isIpv4Range(piece)} ${signature}`;
        if (groups.has(key)) groups.get(key)?.push(piece);
        else groups.set(key, [piece]);
      }
    }
    return Array.from(groups.values(), exampleOf);
  }
}
