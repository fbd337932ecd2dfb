import { Refusal } from '../../base/errors.js';
import { indexMemory } from '../memory.js';
import { hashWithParent, labelHash } from './domain-hash.js';
import { type BodyVisitor, NodeNotes, type NodeNotesData } from './node-notes.js';

/*
 * A tree of names, each with its rules. A node holds one label, and is known by its offset in `nodes`:
 *
 *   the parent | u8 bodies | u8 zone rules and HAS_NOTES | u8 length, HAS_NEXT_CHILD and HAS_LINKED_CHILD | label
 *
 * A child that was added straight after its parent lies next to it, and stores no parent. Any other child is linked: a
 * hash table finds it by its label and parent. So `www.example.com` takes one slot, and not two. The parent is written
 * backwards from the node, seven bits in a byte.
 *
 * A rule is stored as the number of its body (see `bodies.ts`). The first eight bodies take one bit each, and any other
 * goes to the node's notes. "Zone rules" counts the rules at or below the name that are owner names of a policy zone.
 */
const ZONE_RULES = 1;
const LENGTH = 2;
const NODE_HEADER = 3;
const HAS_NOTES = 0x80;
const COUNT_MASK = 0x7f;
const HAS_NEXT_CHILD = 0x40;
const HAS_LINKED_CHILD = 0x80;
const LENGTH_MASK = 0x3f;
const MORE_DIGITS = 0x80;
const MAX_NODE_SIZE = 5 + NODE_HEADER + LENGTH_MASK;
const MAX_BYTES = 2 ** 31 - 1;
const BODIES_IN_BITS = 8;

const USUAL_LOAD = 0.72;
const MAX_LOAD = 0.88;
/** With three bits for a domain, about one in forty other domains passes the filter. */
const NAMES_PER_FILTER_WORD = 3;

export const NO_NODE = 0;
export const ROOT_NODE = 1;

/** The part of a table that is sent to other threads. */
export interface NodeTableData {
  readonly seed: number;
  readonly nodes: Uint8Array;
  /** With linear probing. The low bits of a slot are a node. The bits that this leaves are from the node's hash. */
  readonly slots: Int32Array;
  /** A Bloom filter of the names of two labels. All bits for one name are in one word. */
  readonly domains: Int32Array;
  readonly notes: NodeNotesData;
}

function placeIn(hash: number, length: number): number {
  return ((hash >>> 0) * length * 2 ** -32) | 0;
}

/** The low bits of a hash, moved to the bits of a slot that `nodeMask` leaves. */
function tagOf(hash: number, nodeMask: number): number {
  return Math.imul(hash, nodeMask + 1);
}

function filterBits(hash: number): number {
  const spread = Math.imul(hash, 0x9e3779b1);
  return (1 << (spread >>> 27)) | (1 << (spread >>> 22)) | (1 << (spread >>> 17));
}

function nodeMaskFor(nodes: Uint8Array): number {
  return (-1 >>> Math.clz32(nodes.length)) | 0;
}

function integers(count: number): Int32Array {
  return new Int32Array(indexMemory(4 * (Math.floor(count) + 4)));
}

export class NodeTable {
  readonly seed: number;
  private nodes: Uint8Array;
  private slots: Int32Array;
  private readonly domains: Int32Array;
  private readonly notes: NodeNotes;
  private nodeMask: number;
  /** These three are only right in the thread that created the table, and only that thread may change it. */
  private linked = 0;
  private lastNode = ROOT_NODE;
  private used = ROOT_NODE + NODE_HEADER;

  constructor({ seed, nodes, slots, domains, notes }: NodeTableData) {
    this.seed = seed;
    this.nodes = nodes;
    this.slots = slots;
    this.domains = domains;
    this.notes = new NodeNotes(notes);
    this.nodeMask = nodeMaskFor(nodes);
  }

  /** It grows if it must. Room that is never written takes no memory, so the estimate of bytes is generous. */
  static create(seed: number, expectedNames: number, expectedBytes: number): NodeTable {
    const size = Math.min(MAX_BYTES, expectedBytes + 8 * expectedNames + 2 * MAX_NODE_SIZE);
    return new NodeTable({
      seed,
      nodes: new Uint8Array(indexMemory(size)),
      slots: integers(expectedNames / USUAL_LOAD),
      domains: integers(expectedNames / NAMES_PER_FILTER_WORD),
      notes: new NodeNotes(),
    });
  }

  get data(): NodeTableData {
    const { seed, nodes, slots, domains, notes } = this;
    return { seed, nodes, slots, domains, notes: { entries: notes.entries, cells: notes.cells } };
  }

  /** False if `addDomain` was never given this hash. */
  mayHaveDomain(hash: number): boolean {
    const bits = filterBits(hash);
    return (this.domains[placeIn(hash, this.domains.length)] & bits) === bits;
  }

  addDomain(hash: number): void {
    this.domains[placeIn(hash, this.domains.length)] |= filterBits(hash);
  }

  /** The label lies from `start` to `end`, and `hash` is its `labelHash`. */
  findChild(parent: number, hash: number, bytes: Uint8Array, start: number, end: number): number {
    const { nodes, slots, nodeMask } = this;
    const flags = nodes[parent + LENGTH];
    const next = parent + NODE_HEADER + (flags & LENGTH_MASK);
    if ((flags & HAS_NEXT_CHILD) !== 0 && this.hasLabel(next, bytes, start, end)) return next;
    if ((flags & HAS_LINKED_CHILD) === 0) return NO_NODE;
    const mixed = hashWithParent(hash, parent);
    const tag = tagOf(mixed, nodeMask);
    for (let slot = placeIn(mixed, slots.length); slots[slot] !== 0; slot = slot + 1 === slots.length ? 0 : slot + 1) {
      if ((slots[slot] & ~nodeMask) !== tag) continue;
      const node = slots[slot] & nodeMask;
      if (this.hasLabel(node, bytes, start, end) && this.parentOf(node) === parent) return node;
    }
    return NO_NODE;
  }

  /** Adds a child that the parent does not have. */
  addChild(parent: number, hash: number, bytes: Uint8Array, start: number, end: number): number {
    if (this.used + MAX_NODE_SIZE > this.nodes.length || this.linked + 2 > MAX_LOAD * this.slots.length) this.grow();
    const { nodes } = this;
    let node = this.used;
    if (parent === this.lastNode) {
      nodes[parent + LENGTH] |= HAS_NEXT_CHILD;
    } else {
      nodes[parent + LENGTH] |= HAS_LINKED_CHILD;
      for (let rest = parent; rest !== 0; rest >>>= 7) node++;
      for (let rest = parent, at = node - 1; rest !== 0; rest >>>= 7, at--)
        nodes[at] = rest < MORE_DIGITS ? rest : rest | MORE_DIGITS;
      this.link(node, hashWithParent(hash, parent));
      this.linked++;
    }
    nodes[node + LENGTH] = end - start;
    for (let at = start, to = node + NODE_HEADER; at < end; at++, to++) nodes[to] = bytes[at];
    this.lastNode = node;
    this.used = node + NODE_HEADER + end - start;
    return node;
  }

  zoneRules(node: number): number {
    const field = this.nodes[node + ZONE_RULES];
    return (field & COUNT_MASK) + (field & HAS_NOTES ? this.notes.count(node) : 0);
  }

  countZoneRules(node: number, change: number): void {
    const field = this.nodes[node + ZONE_RULES];
    const count = (field & COUNT_MASK) + change;
    const carry = count & ~COUNT_MASK;
    if (carry !== 0) this.notes.addToCount(node, carry);
    this.nodes[node + ZONE_RULES] = (count & COUNT_MASK) | (carry === 0 ? field & HAS_NOTES : HAS_NOTES);
  }

  visitBodies(node: number, visitor: BodyVisitor): void {
    for (let bits = this.nodes[node]; bits !== 0; bits &= bits - 1) visitor.visitBody(31 - Math.clz32(bits & -bits));
    if (this.nodes[node + ZONE_RULES] & HAS_NOTES) this.notes.visitBodies(node, visitor);
  }

  bodiesOf(node: number): number[] {
    const bodies: number[] = [];
    this.visitBodies(node, { visitBody: (body) => bodies.push(body) });
    return bodies;
  }

  addBody(node: number, body: number): void {
    if (body < BODIES_IN_BITS) {
      this.nodes[node] |= 1 << body;
    } else {
      this.nodes[node + ZONE_RULES] |= HAS_NOTES;
      this.notes.addBody(node, body);
    }
  }

  /** The node must have the body. */
  removeBody(node: number, body: number): void {
    if (body < BODIES_IN_BITS) this.nodes[node] &= ~(1 << body);
    else this.notes.removeBody(node, body);
  }

  private hasLabel(node: number, bytes: Uint8Array, start: number, end: number): boolean {
    const { nodes } = this;
    if ((nodes[node + LENGTH] & LENGTH_MASK) !== end - start) return false;
    for (let at = start, own = node + NODE_HEADER; at < end; at++, own++) if (nodes[own] !== bytes[at]) return false;
    return true;
  }

  /** Of a linked node. */
  private parentOf(node: number): number {
    let parent = 0;
    for (let at = node - 1, shift = 0; ; at--, shift += 7) {
      parent |= (this.nodes[at] & ~MORE_DIGITS) << shift;
      if (this.nodes[at] < MORE_DIGITS) return parent;
    }
  }

  private link(node: number, mixed: number): void {
    const { slots } = this;
    let slot = placeIn(mixed, slots.length);
    while (slots[slot] !== 0) slot = slot + 1 === slots.length ? 0 : slot + 1;
    slots[slot] = tagOf(mixed, this.nodeMask) | node;
  }

  /** Larger `nodes` leave fewer bits for tags, so the slots are filled again in either case. */
  private grow(): void {
    const { nodes, slots, nodeMask } = this;
    if (this.used + MAX_NODE_SIZE > nodes.length) {
      if (nodes.length === MAX_BYTES)
        throw new Refusal('list is too large', 'the index of a rule-list is at most 2 GiB');
      this.nodes = new Uint8Array(indexMemory(Math.min(MAX_BYTES, 2 * nodes.length)));
      this.nodes.set(nodes);
      this.nodeMask = nodeMaskFor(this.nodes);
    }
    this.slots = integers(this.linked + 2 > MAX_LOAD * slots.length ? 2 * slots.length : slots.length);
    for (let slot = 0; slot < slots.length; slot++) {
      const node = slots[slot] & nodeMask;
      if (node === NO_NODE) continue;
      const start = node + NODE_HEADER;
      const hash = labelHash(this.seed, nodes, start, start + (nodes[node + LENGTH] & LENGTH_MASK));
      this.link(node, hashWithParent(hash, this.parentOf(node)));
    }
  }
}
