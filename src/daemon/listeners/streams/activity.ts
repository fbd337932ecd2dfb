/* The thread that accepts connections must know which ones are idle, wherever they are served. Each has a numbered
 * slot in shared memory, which only its own thread writes while it is open. */

export const SLOTS_PER_PAGE = 4096;
const CELLS = 2;
const UNSHARED = new Float64Array(CELLS);

export function createActivityPage(): Float64Array {
  return new Float64Array(new SharedArrayBuffer(SLOTS_PER_PAGE * CELLS * Float64Array.BYTES_PER_ELEMENT));
}

export class Activity {
  private page: Float64Array;
  private at: number;

  constructor(
    pages: readonly Float64Array[],
    readonly slot: number,
  ) {
    this.page = pages[Math.floor(slot / SLOTS_PER_PAGE)];
    this.at = (slot % SLOTS_PER_PAGE) * CELLS;
  }

  /** When the last whole request came, in milliseconds since the epoch. */
  get lastUsed(): number {
    return this.page[this.at];
  }

  set lastUsed(now: number) {
    this.page[this.at] = now;
  }

  /** How many of its requests wait for recursion. */
  get waiting(): number {
    return this.page[this.at + 1];
  }

  set waiting(count: number) {
    this.page[this.at + 1] = count;
  }

  /** The slot goes to another connection, so what is written after this must not reach it. */
  protected leaveSlot(): void {
    this.page = UNSHARED.slice();
    this.at = 0;
  }
}
