const SMALLEST = 1024;
/** This is more than one thread records between two writes to disk. */
const MAX_SPARE_BYTES = 8 * 1024 * 1024;

/** Reuses the memory of written blocks: fresh pages and collecting old ones cost more than recording itself. */
export class BlockMemory {
  /** By size, which is a power of two. */
  private readonly spare = new Map<number, ArrayBuffer[]>();
  private spareBytes = 0;

  take(atLeast: number): ArrayBuffer {
    const size = Math.max(SMALLEST, 2 ** (32 - Math.clz32(atLeast - 1)));
    const memory = this.spare.get(size)?.pop();
    if (memory === undefined) return new ArrayBuffer(size);
    this.spareBytes -= size;
    return memory;
  }

  giveBack(memory: ArrayBuffer): void {
    const size = memory.byteLength;
    if (this.spareBytes + size > MAX_SPARE_BYTES) return;
    this.spareBytes += size;
    const list = this.spare.get(size) ?? [];
    this.spare.set(size, list);
    list.push(memory);
  }
}
