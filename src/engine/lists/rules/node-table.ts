import { indexMemory } from '../memory.js';
import { extendHash, findName, linkName, type NameSlots, NOT_FOUND } from '../name-index.js';

/*
 * A hash table of names, each with its rules. Every ancestor of a name is in it too, so a search that goes down from
 * the root can stop at the first name that is missing. A node is the offset of its name in `names`:
 *
 *   u8 bits | u32 first cell | u32 zone rules | the name in wire form
 *   cell: u32 body | u32 next cell
 *
 * A rule is stored as the number of its body (see `bodies.ts`). The first eight bodies take one of the bits, and any
 * other takes a cell. "Zone rules" counts the rules at or below the name that are owner names of a policy zone.
 */
const BITS = -9;
const FIRST_CELL = -8;
const ZONE_RULES = -4;
const NODE_HEADER = 9;
const CELL_SIZE = 8;
const BODIES_IN_BITS = 8;
const NO_CELL = 0;

const USUAL_LOAD = 0.6;
const MAX_LOAD = 0.8;

export const NO_NODE = 0;

/** The part of a table that is sent to other threads. */
export interface NodeTableData extends NameSlots {
  readonly seed: number;
}

export interface BodyVisitor {
  visitBody(body: number): void;
}

function createSlots(count: number): Pick<NameSlots, 'tags' | 'offsets'> {
  const memory = indexMemory(5 * count);
  return { offsets: new Uint32Array(memory, 0, count), tags: new Uint8Array(memory, 4 * count, count) };
}

export class NodeTable implements NodeTableData {
  readonly seed: number;
  tags: Uint8Array;
  offsets: Uint32Array;
  names: Uint8Array;
  private view: DataView;
  /** These two are only right in the thread that created the table, and only that thread may change it. */
  private count = 0;
  private used = 1;

  constructor({ seed, tags, offsets, names }: NodeTableData) {
    this.seed = seed;
    this.tags = tags;
    this.offsets = offsets;
    this.names = names;
    this.view = new DataView(names.buffer);
  }

  /** It grows if it must. Room that is never written takes no memory, so the estimate of bytes is generous. */
  static create(seed: number, expectedNames: number, expectedBytes: number): NodeTable {
    const names = new Uint8Array(indexMemory(2 * (expectedBytes + NODE_HEADER * expectedNames) + 64));
    return new NodeTable({ seed, names, ...createSlots(Math.floor(expectedNames / USUAL_LOAD) + 4) });
  }

  get data(): NodeTableData {
    return { seed: this.seed, tags: this.tags, offsets: this.offsets, names: this.names };
  }

  /** The name's labels, without the root's, lie from `start` to `end`. */
  find(hash: number, bytes: Uint8Array, start: number, end: number): number {
    const slot = findName(this, hash, bytes, start, end);
    return slot === NOT_FOUND ? NO_NODE : this.offsets[slot];
  }

  /** Adds a name that the table does not have. */
  insert(hash: number, bytes: Uint8Array, start: number, end: number): number {
    if (++this.count > MAX_LOAD * this.tags.length) this.growSlots();
    const node = this.allocate(NODE_HEADER + end - start + 1) + NODE_HEADER;
    const { names } = this;
    for (let at = start, to = node; at < end; at++, to++) names[to] = bytes[at];
    linkName(this, hash, node);
    return node;
  }

  zoneRules(node: number): number {
    return this.view.getInt32(node + ZONE_RULES, true);
  }

  countZoneRules(node: number, change: number): void {
    this.view.setInt32(node + ZONE_RULES, this.zoneRules(node) + change, true);
  }

  visitBodies(node: number, visitor: BodyVisitor): void {
    const { view } = this;
    for (let bits = this.names[node + BITS]; bits !== 0; bits &= bits - 1)
      visitor.visitBody(31 - Math.clz32(bits & -bits));
    for (let cell = view.getUint32(node + FIRST_CELL, true); cell !== NO_CELL; cell = view.getUint32(cell + 4, true))
      visitor.visitBody(view.getInt32(cell, true));
  }

  bodiesOf(node: number): number[] {
    const bodies: number[] = [];
    this.visitBodies(node, { visitBody: (body) => bodies.push(body) });
    return bodies;
  }

  addBody(node: number, body: number): void {
    if (body < BODIES_IN_BITS) {
      this.names[node + BITS] |= 1 << body;
      return;
    }
    const cell = this.allocate(CELL_SIZE);
    const { view } = this;
    view.setInt32(cell, body, true);
    view.setUint32(cell + 4, view.getUint32(node + FIRST_CELL, true), true);
    view.setUint32(node + FIRST_CELL, cell, true);
  }

  /** The node must have the body. */
  removeBody(node: number, body: number): void {
    if (body < BODIES_IN_BITS) {
      this.names[node + BITS] &= ~(1 << body);
      return;
    }
    const { view } = this;
    let link = node + FIRST_CELL;
    while (view.getInt32(view.getUint32(link, true), true) !== body) link = view.getUint32(link, true) + 4;
    view.setUint32(link, view.getUint32(view.getUint32(link, true) + 4, true), true);
  }

  private allocate(size: number): number {
    const start = this.used;
    this.used += size;
    if (this.used > this.names.length) {
      const larger = new Uint8Array(indexMemory(2 * this.used));
      larger.set(this.names.subarray(0, start));
      this.names = larger;
      this.view = new DataView(larger.buffer);
    }
    return start;
  }

  private growSlots(): void {
    const { tags, offsets, names } = this;
    ({ tags: this.tags, offsets: this.offsets } = createSlots(2 * tags.length));
    for (let slot = 0; slot < tags.length; slot++) {
      if (tags[slot] === 0) continue;
      const start = offsets[slot];
      let end = start;
      while (names[end] !== 0) end += names[end] + 1;
      linkName(this, extendHash(this.seed, names, start, end), start);
    }
  }
}
