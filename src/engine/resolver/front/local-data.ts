import { EntryFlag, encodeEntry, Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { writeOctets } from '../../dns/message-query.js';
import { isSubdomain, MAX_NAME_LENGTH, parentName, ROOT } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import { NameTable, nameSet } from '../common/name-table.js';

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

const WILDCARD_LABEL = '\x01*';
const NO_SUCH_NAME = fixedEntry(ROOT, Kind.nxdomain);
export const NO_SUCH_TYPE = fixedEntry(ROOT, Kind.nxrrset);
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

function isWildcard(name: WireName): boolean {
  return name.startsWith(WILDCARD_LABEL);
}

function covers(domain: WireName, name: WireName): boolean {
  return isWildcard(domain)
    ? name !== parentName(domain) && isSubdomain(name, parentName(domain))
    : isSubdomain(name, domain);
}

/** The preloaded names and the domains above them. None of them may get NXDOMAIN (RFC 8020). */
function existingNames({ preload }: ResolverConfig): Set<WireName> {
  const names = new Set<WireName>();
  for (const record of preload) {
    for (let name = record.name; name !== ROOT && !names.has(name); name = parentName(name)) names.add(name);
  }
  return names;
}

/** What a resolver's `preload` fields and `synthesize-nxdomain` answer, as cache entries. */
export class LocalData {
  private readonly nodes: NameTable<Node>;
  /** By the domain below which each applies. `false` ends the search at a stub or a forwarded domain. */
  private readonly wildcards: NameTable<Node | false>;
  private readonly existing: NameTable<true>;
  private readonly absent: NameTable<boolean>;
  /** The domains of `*.` names in `synthesize-nxdomain`, which are not themselves absent. */
  private readonly spared: NameTable<true>;

  constructor(config: ResolverConfig) {
    const nodes = preloadedNodes(config);
    // A stub or a forwarded domain inside a wildcard or a synthesized domain is resolved as usual.
    const served = [...config.stub, ...config.forward.filter(({ mode }) => mode !== 'off')];
    const exceptions = served.map(({ name }) => [name, false] as const);
    const wildcards = [...nodes].flatMap(([name, node]) =>
      isWildcard(name) ? [[parentName(name), node] as const] : [],
    );
    const domains = config['synthesize-nxdomain'];
    const synthesized = domains.map((name) => [isWildcard(name) ? parentName(name) : name, true] as const);
    this.nodes = new NameTable(nodes);
    this.wildcards = new NameTable<Node | false>(wildcards.length === 0 ? [] : [...exceptions, ...wildcards]);
    this.existing = nameSet([...existingNames(config)]);
    this.absent = new NameTable<boolean>(synthesized.length === 0 ? [] : [...exceptions, ...synthesized]);
    const parents = domains.filter(isWildcard).map(parentName);
    this.spared = nameSet(parents.filter((parent) => !domains.some((domain) => covers(domain, parent))));
  }

  findPreloaded(name: Uint8Array, length: number, type: number): Buffer | undefined {
    const node = this.nodeFor(name, length);
    return node?.types.get(type) ?? node?.otherwise;
  }

  findSynthesized(name: Uint8Array, length: number): Buffer | undefined {
    if (!this.isAbsent(name, length)) return undefined;
    // NXDOMAIN for one type would make clients forget the types that the name does have.
    return this.nodeFor(name, length) !== undefined || this.existing.exact(name, 0, length)
      ? NO_SUCH_TYPE
      : NO_SUCH_NAME;
  }

  /** Whether preloaded records make the name exist. NXDOMAIN from upstream must then become no-data. */
  hasName(name: Uint8Array, length: number): boolean {
    if (this.existing.size === 0) return false;
    return this.existing.exact(name, 0, length) ?? this.nodeFor(name, length)?.types.has(RecordType.ANY) ?? false;
  }

  findName(name: WireName, type: number): Buffer | undefined {
    const length = writeOctets(scratch, 0, name);
    return this.findPreloaded(scratch, length, type) ?? this.findSynthesized(scratch, length);
  }

  typesAt(name: WireName): number[] {
    const node = this.nodeFor(scratch, writeOctets(scratch, 0, name));
    return [...(node?.types.keys() ?? [])].filter((type) => type !== RecordType.ANY);
  }

  isSynthesized(name: WireName): boolean {
    return this.isAbsent(scratch, writeOctets(scratch, 0, name));
  }

  private isAbsent(name: Uint8Array, length: number): boolean {
    return this.absent.closest(name, length) === true && !this.spared.exact(name, 0, length);
  }

  /** The name's own node, or else that of the closest wildcard above it. */
  private nodeFor(name: Uint8Array, length: number): Node | undefined {
    const own = this.nodes.exact(name, 0, length);
    if (own !== undefined || this.wildcards.size === 0) return own;
    for (let start = 0; start < length; start += name[start] + 1) {
      const node = this.wildcards.exact(name, start, length);
      if (node === false) return undefined;
      if (node !== undefined && start > 0) return node;
    }
    return undefined;
  }
}
