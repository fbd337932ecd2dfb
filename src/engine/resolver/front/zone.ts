import type { LocalZoneConfig } from '../../../features/local-zones/objects.js';
import { asBuffer } from '../../base/octets.js';
import { type Answer, EntryFlag, encodeEntry, Kind, MAX_ENTRY_SIZE } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import { childName, parentName } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { NameTable } from '../common/name-table.js';

/** A name that exists in a zone. One without `types` has only names below it. */
interface ZoneNode {
  readonly types: Map<number, Buffer>;
  /** The CNAME that answers every other type. */
  alias?: Buffer;
  /** The node `*` directly below it. */
  wildcard?: ZoneNode;
  /** It has NS records, so it and the names below it belong to another zone. */
  isDelegated: boolean;
}

const MAX_TTL = 0x7fffffff;
/** No record has this owner, so every owner is written out. */
const NO_NAME = '';

function fixedEntry(name: WireName, kind: Kind, parts: Partial<Answer>): Buffer {
  return encodeEntry(name, {
    kind,
    answer: [],
    authority: [],
    ttl: 0,
    expires: Infinity,
    flags: EntryFlag.immortal,
    ...parts,
  });
}

function answerEntry(kind: Kind, answer: readonly ResourceRecord[]): Buffer {
  return fixedEntry(answer[0].name, kind, {
    answer,
    ttl: answer.reduce((least, { ttl }) => Math.min(least, ttl), MAX_TTL),
  });
}

/** Without an SOA of the zone's own, the query path adds one. */
function negativeEntry(kind: Kind, soa: ResourceRecord | undefined): Buffer {
  if (soa === undefined) return fixedEntry(NO_NAME, kind, {});
  const minimum = asBuffer(soa.data).readUInt32BE(soa.data.length - 4);
  return fixedEntry(NO_NAME, kind, { authority: [soa], ttl: Math.min(soa.ttl, minimum) });
}

const REFUSED = fixedEntry(NO_NAME, Kind.failure, {
  flags: EntryFlag.immortal | EntryFlag.refuse,
  extendedError: ExtendedError.blocked,
});
const DROPPED = fixedEntry(NO_NAME, Kind.failure, { flags: EntryFlag.immortal | EntryFlag.drop });

function groupBy<Key>(
  records: Iterable<ResourceRecord>,
  keyOf: (record: ResourceRecord) => Key,
): Map<Key, ResourceRecord[]> {
  const groups = new Map<Key, ResourceRecord[]>();
  for (const record of records) {
    const group = groups.get(keyOf(record));
    if (group === undefined) groups.set(keyOf(record), [record]);
    else group.push(record);
  }
  return groups;
}

function fillNode(node: ZoneNode, given: readonly ResourceRecord[]): void {
  const distinct = groupBy(given, ({ type, data }) => `${type} ${asBuffer(data).toString('latin1')}`);
  const records = Array.from(distinct.values(), ([first]) => first).sort((left, right) => left.type - right.type);
  for (const [type, set] of groupBy(records, (record) => record.type)) {
    node.types.set(type, answerEntry(Kind.data, set));
    if (type === RecordType.CNAME) node.alias = answerEntry(Kind.cname, set);
  }
  // ANY gets a single set when there is only one, or when all of them would not fit a message (RFC 8482).
  const sets = [...node.types.values()];
  const fits = sets.reduce((size, set) => size + set.length, 0) < MAX_ENTRY_SIZE / 2;
  node.types.set(RecordType.ANY, sets.length > 1 && fits ? answerEntry(Kind.data, records) : sets[0]);
}

function buildNodes(apex: WireName, records: readonly ResourceRecord[]): Map<WireName, ZoneNode> {
  const cuts = new Set(records.flatMap(({ name, type }) => (type === RecordType.NS && name !== apex ? [name] : [])));
  const isBelowCut = (name: WireName): boolean =>
    name !== apex && (cuts.has(parentName(name)) || isBelowCut(parentName(name)));
  const nodes = new Map<WireName, ZoneNode>();
  const nodeAt = (name: WireName): ZoneNode => {
    const known = nodes.get(name);
    if (known !== undefined) return known;
    const node: ZoneNode = { types: new Map(), isDelegated: cuts.has(name) };
    nodes.set(name, node);
    const parent = name === apex ? undefined : nodeAt(parentName(name));
    if (parent !== undefined && name === childName('*', parentName(name))) parent.wildcard = node;
    return node;
  };
  nodeAt(apex);
  for (const [name, owned] of groupBy(records, (record) => record.name)) {
    if (cuts.size === 0 || !isBelowCut(name)) fillNode(nodeAt(name), owned);
  }
  return nodes;
}

/** One local zone, as cache entries. Searching it allocates nothing. */
export class LocalZone {
  readonly name: WireName;
  readonly hasRecords: boolean;
  /** A static zone without records. Not even its own name exists. */
  readonly isAbsent: boolean;
  readonly noData: Buffer;
  private readonly noName: Buffer;
  private readonly mode: LocalZoneConfig['mode'];
  private readonly nodes: NameTable<ZoneNode>;

  /** The records must be inside the zone. */
  constructor({ name, mode, ttl: usualTtl, records: given }: Omit<LocalZoneConfig, 'resolver'>) {
    const records = given.map((record) => ({ ...record, ttl: record.ttl ?? usualTtl }));
    const soa = records.find(({ type }) => type === RecordType.SOA);
    this.name = name;
    this.mode = mode;
    this.hasRecords = records.length > 0;
    this.isAbsent = mode === 'static' && !this.hasRecords;
    this.noData = negativeEntry(Kind.nxrrset, soa);
    this.noName = negativeEntry(Kind.nxdomain, soa);
    this.nodes = new NameTable(buildNodes(name, records));
  }

  /** The answer for a name in the zone, or nothing if it is to be resolved as usual. */
  find(name: Uint8Array, length: number, type: number): Buffer | undefined {
    const node = this.nodeFor(name, length);
    if (node?.isDelegated) return undefined;
    const data = node?.types.get(type) ?? node?.alias;
    if (data !== undefined) return data;
    switch (this.mode) {
      case 'static':
        return node === undefined || this.isAbsent ? this.noName : this.noData;
      case 'redirect':
        return this.noData;
      case 'transparent':
        return node === undefined || node.types.size === 0 ? undefined : this.noData;
      case 'type-transparent':
        return undefined;
      case 'refuse':
        return REFUSED;
      case 'drop':
        return DROPPED;
    }
  }

  /** Only records of this very name: no wildcard, no redirect and no negative answer. */
  findExact(name: Uint8Array, length: number, type: number): Buffer | undefined {
    const node = this.nodes.exact(name, 0, length);
    return node === undefined || node.isDelegated ? undefined : (node.types.get(type) ?? node.alias);
  }

  hasExactName(name: Uint8Array, length: number): boolean {
    return this.nodes.exact(name, 0, length)?.isDelegated === false;
  }

  /** Whether the zone's records make the name exist. */
  hasName(name: Uint8Array, length: number): boolean {
    return this.hasRecords && this.nodeFor(name, length)?.isDelegated === false;
  }

  /** The name's own node, the delegation above it, or the wildcard of its closest encloser (RFC 4592). */
  private nodeFor(name: Uint8Array, length: number): ZoneNode | undefined {
    for (let start = 0; start < length; start += name[start] + 1) {
      const node = this.nodes.exact(name, start, length);
      if (node !== undefined) return start === 0 || node.isDelegated || this.mode === 'redirect' ? node : node.wildcard;
    }
    return undefined;
  }
}
