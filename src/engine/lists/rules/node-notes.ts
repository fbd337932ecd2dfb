import { indexMemory } from '../memory.js';
import { hashWithParent } from './domain-hash.js';

/** An entry is a node, the part of its count that the node has no room for, and its first cell. */
const ENTRY_SIZE = 3;
const COUNT = 1;
const FIRST_CELL = 2;
/** A cell is a body and the next cell. */
const CELL_SIZE = 2;
const NO_CELL = 0;
const MAX_LOAD = 0.7;

export interface BodyVisitor {
  visitBody(body: number): void;
}

export interface NodeNotesData {
  readonly entries: Int32Array;
  readonly cells: Int32Array;
}

function integers(count: number): Int32Array {
  return new Int32Array(indexMemory(4 * count));
}

/** What a few nodes of a `NodeTable` have beyond their fixed fields: a large count, or unusual bodies. */
export class NodeNotes implements NodeNotesData {
  entries: Int32Array;
  cells: Int32Array;
  /** These two are only right in the thread that created the notes. */
  private entriesUsed = 0;
  private cellsUsed = CELL_SIZE;

  constructor({ entries, cells }: NodeNotesData = { entries: integers(4 * ENTRY_SIZE), cells: integers(CELL_SIZE) }) {
    this.entries = entries;
    this.cells = cells;
  }

  count(node: number): number {
    return this.entries[this.placeOf(node) + COUNT];
  }

  addToCount(node: number, change: number): void {
    const entry = this.entryOf(node);
    this.entries[entry + COUNT] += change;
  }

  visitBodies(node: number, visitor: BodyVisitor): void {
    const { cells } = this;
    for (let cell = this.entries[this.placeOf(node) + FIRST_CELL]; cell !== NO_CELL; cell = cells[cell + 1])
      visitor.visitBody(cells[cell]);
  }

  addBody(node: number, body: number): void {
    const link = this.entryOf(node) + FIRST_CELL;
    const cell = this.cellsUsed;
    this.cellsUsed += CELL_SIZE;
    if (this.cellsUsed > this.cells.length) {
      const larger = integers(2 * this.cellsUsed);
      larger.set(this.cells);
      this.cells = larger;
    }
    this.cells[cell] = body;
    this.cells[cell + 1] = this.entries[link];
    this.entries[link] = cell;
  }

  /** The node must have the body. The body of its first cell moves to the cell that becomes free. */
  removeBody(node: number, body: number): void {
    const { cells, entries } = this;
    const link = this.placeOf(node) + FIRST_CELL;
    const first = entries[link];
    let cell = first;
    while (cells[cell] !== body) cell = cells[cell + 1];
    cells[cell] = cells[first];
    entries[link] = cells[first + 1];
  }

  /** The node's entry, or the empty one where it would go. */
  private placeOf(node: number): number {
    const { entries } = this;
    let place = ENTRY_SIZE * ((hashWithParent(0, node) >>> 1) % (entries.length / ENTRY_SIZE));
    while (entries[place] !== node && entries[place] !== 0) place = (place + ENTRY_SIZE) % entries.length;
    return place;
  }

  private entryOf(node: number): number {
    if (ENTRY_SIZE * (this.entriesUsed + 1) > MAX_LOAD * this.entries.length) this.grow();
    const place = this.placeOf(node);
    if (this.entries[place] === 0) this.entriesUsed++;
    this.entries[place] = node;
    return place;
  }

  private grow(): void {
    const old = this.entries;
    this.entries = integers(2 * old.length);
    for (let from = 0; from < old.length; from += ENTRY_SIZE) {
      if (old[from] === 0) continue;
      const to = this.placeOf(old[from]);
      for (let index = 0; index < ENTRY_SIZE; index++) this.entries[to + index] = old[from + index];
    }
  }
}
