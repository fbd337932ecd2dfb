import { closeSync, createReadStream, openSync, readSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { codeOf, messageOf, Refusal } from '../base/errors.js';
import { asBuffer } from '../base/octets.js';
import { privateTmpNote } from '../base/system/private-tmp.js';
import { announceIfSlow, waitRules } from '../base/waits.js';
import { TextNormalizer } from './encoding.js';

const CHUNK_SIZE = 256 * 1024;
/** For files that are read whole. Dumps and lists stream, and have no such limit. */
const MAX_WHOLE_FILE = 256 * 1024 * 1024;

const TOO_LARGE = 'it is larger than 256 MiB';

const SYSTEM_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  Z_BUF_ERROR: 'the gzip data is truncated',
  Z_DATA_ERROR: 'the gzip data is damaged',
  ERR_BUFFER_TOO_LARGE: TOO_LARGE,
};

/** How messages name a path. */
export function fileLabel(path: string): string {
  return path === '-' ? 'standard input' : path;
}

function unreadable(label: string, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const cause = SYSTEM_ERRORS[codeOf(error) ?? ''] ?? messageOf(error);
  return new Refusal(
    'cannot read file',
    `${label}: ${cause}${codeOf(error) === 'ENOENT' ? privateTmpNote(label) : ''}`,
  );
}

function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** The bytes of a source, inflated when they are gzipped. */
export async function* inflated(source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Buffer> {
  const rest = (async function* () {
    for await (const chunk of source) yield asBuffer(chunk);
  })();
  try {
    let head: Buffer = Buffer.alloc(0);
    while (head.length < 2) {
      const next = await rest.next();
      if (next.done) break;
      head = Buffer.concat([head, next.value]);
    }
    const whole = (async function* () {
      yield head;
      yield* rest;
    })();
    if (!isGzip(head)) return yield* whole;
    const [{ createGunzip }, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
    // A failure destroys the last stream with its error, which the iteration then throws.
    yield* pipeline(whole, createGunzip({ chunkSize: CHUNK_SIZE }), () => {});
  } finally {
    await rest.return();
  }
}

/**
 * Users' text as valid UTF-8 with LF line ends, whatever it was saved as. Each piece ends with a whole line, except
 * the last one and the parts of a line longer than 1 MiB. Throws a `Refusal` that names `label`.
 */
export async function* decodeTextStream(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  label: string,
): AsyncGenerator<Buffer> {
  const normalizer = new TextNormalizer();
  try {
    for await (const chunk of inflated(source)) {
      const lines = normalizer.push(chunk, false);
      if (lines.length > 0) yield lines;
    }
  } catch (error) {
    throw unreadable(label, error);
  }
  const rest = normalizer.push(Buffer.alloc(0), true);
  if (rest.length > 0) yield rest;
}

/** Whether a read of `path` can wait without end, as it does on a pipe or a terminal. A daemon refuses such a file. */
function mayBlock(path: string): boolean {
  if (path === '-') return process.stdin.isTTY;
  const status = statSync(path);
  if (status.isFile() || status.isDirectory() || path === '/dev/null') return false;
  if (!waitRules.readsPipes) throw new Error('it is not a regular file');
  return true;
}

/** Call it before a synchronous read, during which no timer runs. A shell's <(...) is under /dev/fd, and has a writer. */
export function announceBlockingRead(path: string): void {
  if (path !== '-' && mayBlock(path) && !path.startsWith('/dev/')) waitRules.announce(`waiting for data from ${path}`);
}

/** Passes the chunks on, and says so when the next one is slow to come. */
async function* announcingStalls(source: AsyncIterable<Buffer>, label: string): AsyncGenerator<Buffer> {
  const chunks = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await announceIfSlow(chunks.next(), `waiting for data from ${label}`);
      if (next.done) return;
      yield next.value;
    }
  } finally {
    await chunks.return?.();
  }
}

/** The raw bytes of a file, or of standard input for `-`. `onRead` gets the size of each piece. */
export async function* readBytes(path: string, onRead?: (bytes: number) => void): AsyncGenerator<Buffer> {
  try {
    const watched = mayBlock(path);
    const source = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_SIZE });
    for await (const chunk of watched ? announcingStalls(source, fileLabel(path)) : source) {
      onRead?.(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw unreadable(fileLabel(path), error);
  }
}

/** `decodeTextStream` over `readBytes`. */
export function readTextChunks(path: string, onRead?: (bytes: number) => void): AsyncGenerator<Buffer> {
  return decodeTextStream(readBytes(path, onRead), fileLabel(path));
}

/** `decodeTextStream` for bytes that are already in memory. */
export function decodeText(bytes: Uint8Array, label: string): string {
  try {
    let plain = asBuffer(bytes);
    if (isGzip(plain)) {
      // Loaded on demand: short-lived commands read channel.conf through here.
      const zlib: typeof import('node:zlib') = createRequire(import.meta.url)('node:zlib');
      plain = zlib.gunzipSync(plain, { maxOutputLength: MAX_WHOLE_FILE });
    }
    // In pieces, since repairing text that is not UTF-8 takes many times its size.
    const normalizer = new TextNormalizer();
    let text = '';
    for (let at = 0; at < plain.length; at += CHUNK_SIZE) {
      text += normalizer.push(plain.subarray(at, at + CHUNK_SIZE), at + CHUNK_SIZE >= plain.length).toString();
    }
    return text;
  } catch (error) {
    throw unreadable(label, error);
  }
}

/** A pipe or a device does not tell its size, so the limit is checked while reading. */
function readWhole(path: string): Buffer {
  announceBlockingRead(path);
  const file = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    const space = Buffer.allocUnsafe(CHUNK_SIZE);
    for (let size = 0; size <= MAX_WHOLE_FILE; ) {
      const length = readSync(file, space);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(space.subarray(0, length)));
      size += length;
    }
    throw new Error(TOO_LARGE);
  } finally {
    closeSync(file);
  }
}

/** The lines that are not empty, each with its number from 1. An array of them could outgrow the heap. */
export function* numberedLines(text: string): Generator<[line: number, text: string]> {
  for (let start = 0, line = 1; start < text.length; line++) {
    const feed = text[start] === '\n' ? start : text.indexOf('\n', start);
    const end = feed < 0 ? text.length : feed;
    if (end > start) yield [line, text.slice(start, end)];
    start = end + 1;
  }
}

/** A small file as one string. */
export function readTextFile(path: string): string {
  try {
    return decodeText(readWhole(path), path);
  } catch (error) {
    throw unreadable(path, error);
  }
}
