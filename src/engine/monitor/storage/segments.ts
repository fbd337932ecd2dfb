import { constants } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../base/errors.js';
import type { Extent } from './block.js';

/** Where a querystore's files are. Two stores may share a directory, since their prefixes differ. */
export interface QuerystoreLocation {
  readonly directory: string;
  readonly prefix: string;
}

/**
 * A file is `PREFIX-SERIAL.seg` while it grows. When it is finished (sealed), its count and times are added to the
 * name, so most files need not be opened.
 */
export interface SegmentName {
  readonly serial: number;
  readonly extent?: Extent;
}

const SEGMENT_NAME = /^([a-z-]+)-(\d{10})(?:-(\d+)-(\d+)-(\d+))?\.seg$/;

export function segmentPath({ directory, prefix }: QuerystoreLocation, { serial, extent }: SegmentName): string {
  const summary = extent ? `-${Math.floor(extent.first)}-${Math.ceil(extent.last)}-${extent.count}` : '';
  return join(directory, `${prefix}-${String(serial).padStart(10, '0')}${summary}.seg`);
}

/** What the action gives, or nothing when its file is not there. */
export async function unlessMissing<Result>(action: Promise<Result>): Promise<Result | undefined> {
  try {
    return await action;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Oldest first. Files that are not this store's are left out. */
export async function listSegments(location: QuerystoreLocation): Promise<SegmentName[]> {
  const segments = new Map<number, SegmentName>();
  for (const file of (await unlessMissing(readdir(location.directory))) ?? []) {
    const [, prefix, serial, first, last, count] = SEGMENT_NAME.exec(file) ?? [];
    if (prefix !== location.prefix) continue;
    const extent = count === undefined ? undefined : { count: Number(count), first: Number(first), last: Number(last) };
    segments.set(Number(serial), { serial: Number(serial), extent });
  }
  return [...segments.values()].sort((one, other) => one.serial - other.serial);
}

/** Follows a segment that was sealed since it was listed; one that has expired since is empty. */
export async function readSegment(location: QuerystoreLocation, segment: SegmentName): Promise<Buffer> {
  const bytes = await unlessMissing(
    readFile(segmentPath(location, segment), { flag: constants.O_RDONLY | constants.O_NONBLOCK }),
  );
  if (bytes !== undefined || segment.extent !== undefined) return bytes ?? Buffer.alloc(0);
  const sealed = (await listSegments(location)).find(({ serial }) => serial === segment.serial);
  return sealed?.extent === undefined ? Buffer.alloc(0) : readSegment(location, sealed);
}
