import type { ByteQueue } from './byte-queue.js';

export interface Compression {
  readonly name: string;
  matches(head: Buffer): boolean;
  unpack(input: ByteQueue): AsyncIterable<Uint8Array>;
}

const CHUNK_SIZE = 256 * 1024;

const startsWith = (head: Buffer, text: string): boolean => head.toString('latin1', 0, text.length) === text;

async function* gunzip(input: ByteQueue): AsyncGenerator<Buffer> {
  const [{ createGunzip }, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
  // A failure destroys the last stream with its error, which the iteration then throws.
  yield* pipeline(input.rest(), createGunzip({ chunkSize: CHUNK_SIZE }), () => {});
}

async function* unxz(input: ByteQueue): AsyncGenerator<Uint8Array> {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  // The eighth byte names the checksum. The library has CRC32 and CRC64.
  if (((await input.peek(8))[7] & 0xf) > 4)
    throw new RangeError('its SHA-256 checksum is not supported; unpack it with xz');
  const chunks = input.rest();
  const source = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const next = await chunks.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
  });
  yield* new XzReadableStream(source);
}

/** Each library is loaded when a file needs it. A `RangeError` means a valid file that is not supported. */
export const COMPRESSIONS: readonly Compression[] = [
  { name: 'gzip', matches: (head) => startsWith(head, '\x1f\x8b'), unpack: gunzip },
  { name: 'xz', matches: (head) => startsWith(head, '\xfd7zXZ\0'), unpack: unxz },
  {
    name: 'bzip2',
    matches: (head) => /^BZh[1-9](?:1AY&SY|\x17rE8P\x90)/.test(head.toString('latin1', 0, 10)),
    async *unpack(input) {
      yield* (await import('./bzip2.js')).bunzip(input);
    },
  },
  {
    name: 'zstd',
    matches: (head) => /^(?:\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)/.test(head.toString('latin1', 0, 4)),
    async *unpack(input) {
      yield* (await import('./zstd.js')).unzstd(input);
    },
  },
];
