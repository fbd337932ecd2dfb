import { EntryFlag, encodeEntry, Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH, ROOT } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import { NameTable } from '../common/name-table.js';

/** The TTL that clients see for fixed data. The data itself never expires. */
const FIXED_TTL = 3600;

interface Node {
  readonly types: Map<number, Buffer>;
  /** The alias or NXDOMAIN that answers every other type. */
  otherwise: Buffer | undefined;
}

function fixedEntry(name: WireName, kind: Kind, answer: readonly ResourceRecord[] = []): Buffer {
  return encodeEntry(name, {
    kind,
    answer,
    authority: [],
    ttl: FIXED_TTL,
    expires: Infinity,
    flags: EntryFlag.immortal,
  });
}

const NO_SUCH_NAME = fixedEntry(ROOT, Kind.nxdomain);
const NO_SUCH_TYPE = fixedEntry(ROOT, Kind.nxrrset);
const scratch = new Uint8Array(MAX_NAME_LENGTH);

function preloadedNodes(config: ResolverConfig): Map<WireName, Node> {
  const nodes = new Map<WireName, Node>();
  const nodeAt = (name: WireName): Node => {
    const node = nodes.get(name) ?? { types: new Map(), otherwise: undefined };
    nodes.set(name, node);
    return node;
  };
  for (const name of config['preload-nxdomain']) nodeAt(name).otherwise = NO_SUCH_NAME;
  for (const { name, type } of config['preload-nxrrset']) nodeAt(name).types.set(type, NO_SUCH_TYPE);
  const byName = new Map<WireName, Map<string, ResourceRecord>>();
  for (const { name, type, data } of config.preload) {
    const records = byName.get(name) ?? new Map<string, ResourceRecord>();
    byName.set(name, records.set(`${type} ${data.join()}`, { name, type, ttl: FIXED_TTL, data }));
  }
  for (const [name, distinct] of byName) {
    const node = nodeAt(name);
    const records = [...distinct.values()].sort((left, right) => left.type - right.type);
    for (const type of new Set(records.map((record) => record.type))) {
      const set = records.filter((record) => record.type === type);
      node.types.set(type, fixedEntry(name, Kind.data, set));
      if (type === RecordType.CNAME) node.otherwise = fixedEntry(name, Kind.cname, set);
    }
    node.types.set(RecordType.ANY, fixedEntry(name, Kind.data, records));
  }
  return nodes;
}

/** What a resolver's `preload` fields and `synthesize-nxdomain` answer, as cache entries. */
export class LocalData {
  private readonly nodes: NameTable<Node>;
  private readonly absent: NameTable<boolean>;

  constructor(config: ResolverConfig) {
    this.nodes = new NameTable(preloadedNodes(config));
    const synthesized = config['synthesize-nxdomain'].map((name) => [name, true] as const);
    // A stub or forwarded domain inside a synthesized domain is an exception.
    const served = [...config.stub, ...config.forward.filter(({ mode }) => mode !== 'off')];
    const exceptions = synthesized.length === 0 ? [] : served.map(({ name }) => [name, false] as const);
    this.absent = new NameTable<boolean>([...exceptions, ...synthesized]);
  }

  find(name: Uint8Array, length: number, type: number): Buffer | undefined {
    const node = this.nodes.exact(name, 0, length);
    const isAbsent = this.absent.closest(name, length) === true;
    if (node === undefined) return isAbsent ? NO_SUCH_NAME : undefined;
    // NXDOMAIN for one type would make clients forget the types that the name does have.
    return node.types.get(type) ?? node.otherwise ?? (isAbsent ? NO_SUCH_TYPE : undefined);
  }

  findName(name: WireName, type: number): Buffer | undefined {
    return this.find(scratch, writeOctets(scratch, 0, name), type);
  }

  typesAt(name: WireName): number[] {
    const node = this.nodes.exact(scratch, 0, writeOctets(scratch, 0, name));
    return [...(node?.types.keys() ?? [])].filter((type) => type !== RecordType.ANY);
  }

  isSynthesized(name: WireName): boolean {
    return this.absent.closestTo(name) === true;
  }
}
