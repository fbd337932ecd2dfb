import { FIELD } from './layout.js';

/** The memory of one ring. It can be posted to a thread, and its pages stay untouched until something is recorded. */
export type RingMemory = SharedArrayBuffer;

/** About 90,000 queries. That is enough for one thread at full speed, even if the reader is late once or twice. */
const RING_CAPACITY = 8 * 1024 * 1024;

/** Indexes of 32-bit words. The reader's words and the writer's words are in different CPU cache lines. */
const Control = { mode: 0, written: 1, dropped: 2, read: 16 } as const;
const CONTROL_SIZE = 128;

/** In place of a record's length: the next record is at the start of the ring. */
const WRAP = 0;
const WRAP_SIZE = 4;

export const Mode = { off: 0, queries: 1, answers: 2 } as const;
export type Mode = (typeof Mode)[keyof typeof Mode];

export function createRing(capacity: number = RING_CAPACITY): RingMemory {
  return new SharedArrayBuffer(CONTROL_SIZE + capacity);
}

/** A queue of records from one thread to one other, without locks. Each of the two makes its own `Ring`. */
export class Ring {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  private readonly control: Int32Array;
  private droppedBefore: number;
  /**
   * The end of the space that is known to be free. With it, the writer need not read the reader's position each time.
   */
  private freeUpTo = 0;

  constructor(memory: RingMemory) {
    this.control = new Int32Array(memory, 0, CONTROL_SIZE / 4);
    this.bytes = new Uint8Array(memory, CONTROL_SIZE);
    this.view = new DataView(memory, CONTROL_SIZE);
    this.droppedBefore = this.control[Control.dropped];
  }

  get mode(): Mode {
    return this.control[Control.mode] as Mode;
  }

  set mode(mode: Mode) {
    Atomics.store(this.control, Control.mode, mode);
  }

  /** Where a record of at most `size` bytes may be written, or -1 after counting it as dropped. */
  reserve(size: number): number {
    const written = this.control[Control.written];
    if (written + size < this.freeUpTo) return written;
    const read = Atomics.load(this.control, Control.read);
    this.freeUpTo = written >= read ? this.bytes.length - WRAP_SIZE : read;
    if (written >= read) {
      if (written + size + WRAP_SIZE <= this.bytes.length) return written;
      if (size < read) {
        this.view.setUint32(written + FIELD.length, WRAP, true);
        this.freeUpTo = read;
        return 0;
      }
    } else if (written + size < read) {
      return written;
    }
    this.control[Control.dropped]++;
    return -1;
  }

  /** Shows the reader the record that was written from `start` to `end`. */
  commit(start: number, end: number): void {
    this.view.setUint32(start + FIELD.length, end - start, true);
    Atomics.store(this.control, Control.written, end);
  }

  /**
   * Passes on runs of whole records, each at most `runSize` bytes or one record. A run is valid only during the call.
   */
  drain(runSize: number, take: (records: Uint8Array, count: number) => void): void {
    const written = Atomics.load(this.control, Control.written);
    let at = this.control[Control.read];
    while (at !== written) {
      const start = at;
      let length = this.view.getUint32(at + FIELD.length, true);
      if (length === WRAP) {
        at = 0;
        continue;
      }
      let count = 0;
      do {
        count++;
        at += length;
        length = at === written ? WRAP : this.view.getUint32(at + FIELD.length, true);
      } while (length !== WRAP && at + length - start <= runSize);
      take(this.bytes.subarray(start, at), count);
      Atomics.store(this.control, Control.read, at);
    }
  }

  /** How many records found the ring full since the last call. */
  takeDropped(): number {
    const dropped = Atomics.load(this.control, Control.dropped);
    const count = (dropped - this.droppedBefore) >>> 0;
    this.droppedBefore = dropped;
    return count;
  }
}
