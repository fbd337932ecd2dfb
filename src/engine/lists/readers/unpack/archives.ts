import { pipeline } from 'node:stream';
import { crc32 } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import type { ByteQueue } from './byte-queue.js';

/** A regular file of an archive. Its bytes must be read before the next file is asked for, or not at all. */
export interface ArchiveMember {
  readonly path: string;
  readonly bytes: AsyncIterable<Uint8Array>;
}

export interface ArchiveFormat {
  readonly name: string;
  matches(head: Buffer): boolean;
  /** Gives `undefined` for a folder or a link. */
  members(input: ByteQueue): AsyncIterable<ArchiveMember | undefined>;
}

/** A zip file has its table of contents at the end, so it is held in memory while it is read. */
const MAX_ZIP_SIZE = 512 * 1024 * 1024;
const TAR_MAGIC_OFFSET = 257;
const TAR_BLOCK = 512;
const FILE_TYPE_BITS = 0o170000;
const SYMBOLIC_LINK = 0o120000;

async function* tarMembers(input: ByteQueue): AsyncGenerator<ArchiveMember | undefined> {
  const { extract } = (await import('tar-stream')).default;
  const archive = extract();
  let tail = Buffer.alloc(0);
  async function* watched(): AsyncGenerator<Buffer> {
    for await (const chunk of input.rest()) {
      tail = Buffer.concat([tail, chunk.subarray(-TAR_BLOCK)]).subarray(-TAR_BLOCK);
      yield chunk;
    }
  }
  pipeline(watched(), archive, () => {});
  for await (const entry of archive) {
    // The archive throws the same error.
    entry.on('error', () => {});
    const { name, type } = entry.header;
    yield type === 'file' || type === 'contiguous-file' ? { path: name, bytes: entry } : undefined;
    entry.resume();
  }
  // An archive that was cut between two files is valid, except that it lacks the blocks of zeros at its end.
  if (tail.some((byte) => byte !== 0)) throw new Error('unexpected end of the data');
}

async function wholeZip(input: ByteQueue): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input.rest()) {
    size += chunk.length;
    if (size > MAX_ZIP_SIZE) throw new RangeError('it is larger than 512 MiB; unpack it with unzip');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function nextEntry(zip: ZipFile): Promise<Entry | undefined> {
  return new Promise((resolve, reject) => {
    zip.removeAllListeners().once('entry', resolve).once('end', resolve).once('error', reject).readEntry();
  });
}

async function* zipEntryBytes(zip: ZipFile, entry: Entry): AsyncGenerator<Buffer> {
  if (entry.isEncrypted()) throw new RangeError('it is encrypted; unpack it with unzip');
  if (entry.compressionMethod !== 0 && !entry.isCompressed())
    throw new RangeError('it uses a method other than deflate; unpack it with unzip');
  const stream = await new Promise<AsyncIterable<Buffer>>((resolve, reject) =>
    zip.openReadStream(entry, (error, opened) => (error ? reject(error) : resolve(opened))),
  );
  let checksum = 0;
  for await (const chunk of stream) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Error('wrong checksum');
}

async function* zipMembers(input: ByteQueue): AsyncGenerator<ArchiveMember | undefined> {
  const { fromBuffer } = (await import('yauzl')).default;
  const bytes = await wholeZip(input);
  const zip = await new Promise<ZipFile>((resolve, reject) =>
    fromBuffer(bytes, { lazyEntries: true }, (error, opened) => {
      if (error) reject(new Error('unexpected end of the data'));
      else resolve(opened);
    }),
  );
  for (let entry = await nextEntry(zip); entry !== undefined; entry = await nextEntry(zip)) {
    const isLink = ((entry.externalFileAttributes >>> 16) & FILE_TYPE_BITS) === SYMBOLIC_LINK;
    yield isLink || entry.fileName.endsWith('/')
      ? undefined
      : { path: entry.fileName, bytes: zipEntryBytes(zip, entry) };
  }
}

export const ARCHIVE_FORMATS: readonly ArchiveFormat[] = [
  {
    name: 'zip',
    matches: (head) => /^PK(?:\x03\x04|\x05\x06)/.test(head.toString('latin1', 0, 4)),
    members: zipMembers,
  },
  {
    name: 'tar',
    matches: (head) => /^ustar(?:\x0000| {2}\0)/.test(head.toString('latin1', TAR_MAGIC_OFFSET, TAR_MAGIC_OFFSET + 8)),
    members: tarMembers,
  },
];
