import { messageOf } from '../../base/errors.js';
import type { Host } from '../../base/host.js';
import { blockSize, EMPTY_EXTENT, type Extent, makeBlock, type QueryBlock } from './block.js';
import { BlockMemory } from './block-memory.js';
import { type QuerystoreBounds, SegmentFiles } from './files.js';
import type { QuerystoreLocation } from './segments.js';

/** With a block's header added, each of these sizes is just under a power of two. */
export const SMALL_RUN_SIZE = 63 * 1024;
const LARGE_RUN_SIZE = 255 * 1024;
const LARGE_STORE = 16 * 1024 * 1024;
const WRITE_BYTES = 2 * 1024 * 1024;
const WRITE_MILLISECONDS = 500;
const TRIM_MILLISECONDS = 1000;
const RETRY_MILLISECONDS = 2000;

export interface StoreStatus extends Extent {
  readonly size: number;
  readonly files: number;
}

/** Writes blocks to disk in the background. What the disk cannot take is dropped and counted. */
export class Querystore {
  private files?: SegmentFiles;
  private waiting: QueryBlock[] = [];
  private waitingBytes = 0;
  private failure?: { readonly message: string; readonly time: number };
  private lastStatus: StoreStatus = { ...EMPTY_EXTENT, size: 0, files: 0 };
  private trimmed = -Infinity;
  private written = -Infinity;
  private readonly memory = new BlockMemory();
  private working?: Promise<void>;

  constructor(
    readonly location: QuerystoreLocation,
    private bounds: QuerystoreBounds,
    private readonly totals: { written: number; dropped: number },
    private readonly host: Pick<Host, 'now'>,
  ) {}

  setBounds(bounds: QuerystoreBounds): void {
    this.bounds = bounds;
    this.trimmed = -Infinity;
  }

  /** How many bytes of records belong in one `add`. A small store is trimmed in finer steps. */
  get runSize(): number {
    return this.bounds.maxSize < LARGE_STORE ? SMALL_RUN_SIZE : LARGE_RUN_SIZE;
  }

  /** Keeps a copy. */
  add(records: Uint8Array, count: number): void {
    const size = blockSize(records);
    if (this.waitingBytes + size > this.bounds.maxMemory) {
      this.totals.dropped += count;
      return;
    }
    this.waiting.push(makeBlock(records, this.memory.take(size)));
    this.waitingBytes += size;
  }

  /** Writes when enough has gathered, or a while has passed: few large writes cost less than many small ones. */
  tick(now: number): void {
    if (this.working !== undefined) return;
    if (
      this.waitingBytes < Math.min(WRITE_BYTES, this.bounds.maxMemory / 2) &&
      Math.abs(now - this.written) < WRITE_MILLISECONDS
    )
      return;
    this.written = now;
    void this.flush();
  }

  /** Writes the waiting blocks, and deletes old files. It settles once those blocks are written or dropped. */
  async flush(): Promise<void> {
    await this.working;
    this.working ??= this.work().finally(() => {
      this.working = undefined;
    });
    await this.working;
  }

  status(): StoreStatus {
    return this.files?.contents ?? this.lastStatus;
  }

  /** Why the last write failed, until one succeeds. */
  get error(): string | undefined {
    return this.failure?.message;
  }

  async close(): Promise<void> {
    await this.flush();
    await this.files?.seal().catch((error: unknown) => this.fail(error));
  }

  private async work(): Promise<void> {
    const blocks = this.waiting;
    this.waiting = [];
    try {
      if (this.files !== undefined || Math.abs(this.host.now() - (this.failure?.time ?? 0)) >= RETRY_MILLISECONDS) {
        await this.write(blocks);
      }
    } catch (error) {
      this.fail(error);
      await this.files?.seal().catch(() => undefined);
      this.lastStatus = this.status();
      this.files = undefined;
    }
    this.totals.dropped += this.release(blocks);
  }

  /** Takes blocks off the list as they reach the disk. */
  private async write(blocks: QueryBlock[]): Promise<void> {
    this.files ??= await SegmentFiles.open(this.location);
    const now = this.host.now();
    if (Math.abs(now - this.trimmed) >= TRIM_MILLISECONDS) {
      this.trimmed = now;
      await this.files.trim(this.bounds, now);
    }
    while (blocks.length > 0) {
      let count = 0;
      for (let room = this.files.room(this.bounds); count < blocks.length && (count === 0 || room > 0); count++) {
        room -= blocks[count].bytes.length;
      }
      await this.files.append(blocks.slice(0, count), this.bounds);
      this.totals.written += this.release(blocks.splice(0, count));
      this.failure = undefined;
    }
  }

  /** Returns how many records the blocks held. */
  private release(blocks: readonly QueryBlock[]): number {
    for (const { bytes } of blocks) {
      this.waitingBytes -= bytes.length;
      this.memory.giveBack(bytes.buffer as ArrayBuffer);
    }
    return blocks.reduce((sum, block) => sum + block.count, 0);
  }

  private fail(error: unknown): void {
    // The name of the file is left out: it changes with each attempt, and the same error should be logged only once.
    const message = `cannot write to ${this.location.directory}: ${messageOf(error).replace(/, \w+( '.*)?$/s, '')}`;
    this.failure = { message, time: this.host.now() };
  }
}
