import { Flag, Rcode, RecordType } from '../../dns/constants.js';
import { type Message, nameInData } from '../../dns/message.js';
import { childName, compareNames, isSubdomain, labelCount, nameSuffix, parentName, ROOT } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { coveredType } from '../../dnssec/record-set.js';

type Records = readonly ResourceRecord[];

const NONE: Records = [];

function response(flags: number, rcode: number, answer: Records, authority: Records, additional = NONE): Message {
  return { id: 0, flags: Flag.QR | flags, rcode, answer, authority, additional };
}

/** A root zone that is signed with NSEC, and has no aliases or wildcards. It answers as a root server does. */
export class RootZone {
  /** The owners of NSEC records, in canonical order. */
  private readonly chain: WireName[];

  constructor(readonly byOwner: ReadonlyMap<WireName, Records>) {
    this.chain = [...byOwner.keys()].filter((name) => this.has(name, RecordType.NSEC)).sort(compareNames);
  }

  has(name: WireName, type: number): boolean {
    return this.byOwner.get(name)?.some((record) => record.type === type) === true;
  }

  /** A record set with its signatures. */
  find(name: WireName, type: number): Records {
    const all = this.byOwner.get(name) ?? NONE;
    return type === RecordType.ANY ? all : all.filter((record) => record.type === type || coveredType(record) === type);
  }

  respond(name: WireName, type: number): Message {
    // The parent answers for the DS set of a zone cut.
    const deepest = labelCount(name) - (type === RecordType.DS ? 1 : 0);
    for (let labels = 1; labels <= deepest; labels++) {
      const cut = nameSuffix(name, labels);
      if (this.has(cut, RecordType.NS)) return this.referral(cut);
    }
    const answer = this.find(name, type);
    if (answer.length > 0) return response(Flag.AA, Rcode.NOERROR, answer, NONE);
    const denial = (rcode: number, ...places: number[]): Message => {
      const proof = [...new Set(places)].flatMap((place) => this.find(this.chain[place], RecordType.NSEC));
      return response(Flag.AA, rcode, NONE, [...this.find(ROOT, RecordType.SOA), ...proof]);
    };
    if (this.exists(name)) return denial(Rcode.NOERROR, this.placeOf(name));
    let encloser = parentName(name);
    while (!this.exists(encloser)) encloser = parentName(encloser);
    return denial(Rcode.NXDOMAIN, this.placeOf(name), this.placeOf(childName('*', encloser)));
  }

  private referral(cut: WireName): Message {
    const servers = this.find(cut, RecordType.NS);
    const proof = this.find(cut, this.has(cut, RecordType.DS) ? RecordType.DS : RecordType.NSEC);
    const glue = servers
      .flatMap(({ type, data }) => (type === RecordType.NS ? (this.byOwner.get(nameInData(data)) ?? NONE) : NONE))
      .filter(({ type }) => type === RecordType.A || type === RecordType.AAAA);
    return response(0, Rcode.NOERROR, NONE, [...servers, ...proof], glue);
  }

  /** A name also exists when it has only names below it. */
  private exists(name: WireName): boolean {
    const place = this.placeOf(name);
    return this.chain[place] === name || (place + 1 < this.chain.length && isSubdomain(this.chain[place + 1], name));
  }

  /** The index of the NSEC record that matches or covers the name. The root's own comes first. */
  private placeOf(name: WireName): number {
    let [low, high] = [0, this.chain.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (compareNames(this.chain[middle], name) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
