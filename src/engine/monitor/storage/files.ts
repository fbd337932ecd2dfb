import { type FileHandle, mkdir, open, rename, rm, stat } from 'node:fs/promises';
import { EMPTY_EXTENT, type Extent, joinExtents, type QueryBlock, readBlocks } from './block.js';
import { listSegments, type QuerystoreLocation, readSegment, segmentPath, unlessMissing } from './segments.js';

export interface QuerystoreBounds {
  /** Seconds. */
  readonly duration: number;
  readonly maxSize: number;
  /** The bytes that may wait for a slow disk. */
  readonly maxMemory: number;
}

interface Segment {
  readonly serial: number;
  extent: Extent;
  size: number;
}

/** Files are deleted whole, so each holds this share of the store's size or duration. */
const SEGMENTS_IN_STORE = 16;
/** A search holds one segment in memory. */
const MAX_SEGMENT_SIZE = 8 * 1024 * 1024;
const MIN_SEGMENT_MILLISECONDS = 1000;

/** The segment files of one querystore. Its methods are called one at a time. */
export class SegmentFiles {
  private sealed: Segment[] = [];
  private growing?: Segment & { readonly file: FileHandle };
  private size = 0;
  private nextSerial = 1;

  private constructor(private readonly location: QuerystoreLocation) {}

  /** Takes over the files of an earlier run, and seals any that a crash left growing. */
  static async open(location: QuerystoreLocation): Promise<SegmentFiles> {
    const files = new SegmentFiles(location);
    await mkdir(location.directory, { recursive: true, mode: 0o700 });
    for (const name of await listSegments(location)) {
      const { size } = await stat(segmentPath(location, name));
      files.size += size;
      files.nextSerial = name.serial + 1;
      if (name.extent !== undefined) {
        files.sealed.push({ serial: name.serial, extent: name.extent, size });
      } else {
        const extent = [...readBlocks(await readSegment(location, name))].reduce<Extent>(joinExtents, EMPTY_EXTENT);
        await files.keep({ serial: name.serial, extent, size });
      }
    }
    return files;
  }

  get contents(): Extent & { readonly size: number; readonly files: number } {
    const segments = this.growing ? [...this.sealed, this.growing] : this.sealed;
    const extent = segments.map((segment) => segment.extent).reduce(joinExtents, EMPTY_EXTENT);
    return { ...extent, size: this.size, files: segments.length };
  }

  /** How many bytes belong in the next `append`, which always takes one block at least. */
  room(bounds: QuerystoreBounds): number {
    return Math.min(bounds.maxSize / SEGMENTS_IN_STORE, MAX_SEGMENT_SIZE) - (this.growing?.size ?? 0);
  }

  /** Makes room first, so the files never exceed `maxSize`. After a failure, close these files and open them anew. */
  async append(blocks: readonly QueryBlock[], bounds: QuerystoreBounds): Promise<void> {
    const size = blocks.reduce((sum, block) => sum + block.bytes.length, 0);
    await this.removeOldest(() => this.size + size > bounds.maxSize);
    this.growing ??= await this.create();
    const segment = this.growing;
    try {
      await writeWhole(segment.file, blocks, size);
    } catch (error) {
      await segment.file.truncate(segment.size).catch(() => undefined);
      throw error;
    }
    segment.extent = blocks.reduce<Extent>(joinExtents, segment.extent);
    segment.size += size;
    this.size += size;
    if (this.room(bounds) <= 0) await this.seal();
  }

  /** Removes what is too old, or too much for bounds that have shrunk. */
  async trim(bounds: QuerystoreBounds, now: number): Promise<void> {
    const span = Math.max((bounds.duration * 1000) / SEGMENTS_IN_STORE, MIN_SEGMENT_MILLISECONDS);
    if (this.growing && (now - this.growing.extent.first > span || this.room(bounds) <= 0)) await this.seal();
    await this.removeOldest(({ extent }) => this.size > bounds.maxSize || extent.last < now - bounds.duration * 1000);
  }

  async seal(): Promise<void> {
    const segment = this.growing;
    if (segment === undefined) return;
    this.growing = undefined;
    await segment.file.close();
    await this.keep(segment);
  }

  private async create(): Promise<Segment & { readonly file: FileHandle }> {
    const serial = this.nextSerial++;
    const file = await open(segmentPath(this.location, { serial }), 'wx', 0o600);
    return { serial, file, extent: EMPTY_EXTENT, size: 0 };
  }

  private async keep({ serial, extent, size }: Segment): Promise<void> {
    const path = segmentPath(this.location, { serial });
    if (extent.count === 0) {
      await rm(path, { force: true });
      this.size -= size;
    } else {
      await unlessMissing(rename(path, segmentPath(this.location, { serial, extent })));
      this.sealed.push({ serial, extent, size });
    }
  }

  private async removeOldest(unwanted: (segment: Segment) => boolean): Promise<void> {
    while (this.sealed.length > 0 && unwanted(this.sealed[0])) {
      await rm(segmentPath(this.location, this.sealed[0]), { force: true });
      this.size -= this.sealed[0].size;
      this.sealed.shift();
    }
  }
}

async function writeWhole(file: FileHandle, blocks: readonly QueryBlock[], size: number): Promise<void> {
  const buffers = blocks.map((block) => block.bytes);
  const { bytesWritten } = await file.writev(buffers);
  // On a full disk a write can be short without an error. Writing the rest gives the error.
  if (bytesWritten < size) await file.writeFile(Buffer.concat(buffers).subarray(bytesWritten));
}
