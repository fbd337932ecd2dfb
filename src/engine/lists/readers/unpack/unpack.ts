import { codeOf, messageOf, Refusal } from '../../../base/errors.js';
import type { ReadingOptions } from '../../../schema/list-reading.js';
import { excerpt } from '../../../text/suggest.js';
import { ARCHIVE_FORMATS, type ArchiveFormat } from './archives.js';
import { ByteQueue, type ByteStream } from './byte-queue.js';
import { COMPRESSIONS } from './compression.js';

export interface UnpackedFile {
  /** How messages name it. */
  readonly label: string;
  readonly bytes: ByteStream;
  readonly isMember: boolean;
}

const DEFAULT_MAX_SIZE = 2 * 1024 ** 3;
/** Enough for a compressed file in a compressed archive that a web server compressed again. */
const MAX_LAYERS = 4;
const MAX_MEMBERS = 100_000;
const SHOWN_MEMBERS = 10;
/** Enough for the magic number of every format. */
const HEAD_SIZE = 512;

/** Files that come with a list and are not lists. They are read only if `--member` names them. */
const ACCESSORY = /(?:^|\/)(?:__MACOSX\/|\.[^/]*$|(?:readme|licen[cs]e|copying|changelog)(?:\.\w+)?$)/i;
const SPREADSHEET_PART = /^(?:\[Content_Types\]\.xml|mimetype|xl\/.*|_rels\/\.rels|docProps\/.*)$/;

/** Where `*` stands for any characters. A pattern matches the end of a path at a `/`, or all of it if it starts with one. */
function matchesPath(pattern: string, path: string): boolean {
  const text = `/${path}`;
  const parts = (/^\.?\//.test(pattern) ? pattern.replace(/^\./, '') : `*/${pattern}`).split('*');
  const last = parts.pop() ?? '';
  if (parts.length === 0) return text === last;
  let at = 0;
  for (const [index, part] of parts.entries()) {
    const found = text.indexOf(part, at);
    if (found < 0 || (index === 0 && found > 0)) return false;
    at = found + part.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}

function unreadable(label: string, format: string, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const isCut = codeOf(error) === 'Z_BUF_ERROR' || /unexpected (?:end|eof)|error code 8/i.test(messageOf(error));
  const isUnsupported = error instanceof RangeError && /; unpack it with/.test(error.message);
  const why = isUnsupported ? error.message : `the ${format} data is ${isCut ? 'truncated' : 'damaged'}`;
  return new Refusal('cannot read file', `${label}: ${why}`);
}

/** Removes the layers of compression and archives from one file. */
class Unpacker {
  private readonly maxSize: number;
  /** The bytes that have come out of each layer, over all members. */
  private readonly sizes = new Array<number>(MAX_LAYERS).fill(0);
  private memberCount = 0;

  constructor(
    private readonly label: string,
    private readonly options: ReadingOptions,
  ) {
    this.maxSize = options['max-unpacked-size'] ?? DEFAULT_MAX_SIZE;
  }

  async *open(file: UnpackedFile, layers: readonly string[]): AsyncGenerator<UnpackedFile> {
    const input = new ByteQueue(file.bytes);
    try {
      const head = await input.peek(HEAD_SIZE);
      const compression = COMPRESSIONS.find(({ matches }) => matches(head));
      const archive = ARCHIVE_FORMATS.find(({ matches }) => matches(head));
      const name = (compression ?? archive)?.name;
      if (name === undefined) return yield { ...file, bytes: input.rest() };
      // The xz library decodes one stream at a time, so an inner stream would wait for the outer one forever.
      if (layers.length === MAX_LAYERS || (name === 'xz' && layers.includes(name))) {
        const why = `it is packed too many times (${[...layers, name].join(', ')})`;
        throw new Refusal('cannot read file', `${file.label}: ${why}`);
      }
      if (compression !== undefined) {
        const bytes = this.limited(compression.unpack(input), file.label, name, layers.length);
        yield* this.open({ ...file, bytes }, [...layers, name]);
      } else if (archive !== undefined) yield* this.openArchive(file, archive, input, layers);
    } finally {
      await input.close();
    }
  }

  private async *limited(bytes: ByteStream, label: string, format: string, layer: number): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of bytes) {
        this.sizes[layer] += chunk.length;
        if (this.sizes[layer] > this.maxSize) {
          const why = `it unpacks to more than ${this.maxSize} bytes (--max-unpacked-size raises the limit)`;
          throw new Refusal('list is too large', `${this.label}: ${why}`);
        }
        yield chunk;
      }
    } catch (error) {
      throw unreadable(label, format, error);
    }
  }

  /** Reads the one file that is meant. A second candidate refuses the whole load, so nothing is loaded by a guess. */
  private async *openArchive(
    { label, isMember }: UnpackedFile,
    format: ArchiveFormat,
    input: ByteQueue,
    layers: readonly string[],
  ): AsyncGenerator<UnpackedFile> {
    const wanted = isMember ? undefined : this.options.member;
    const takesAll = wanted?.includes('*') ?? false;
    const [all, chosen]: string[][] = [[], []];
    try {
      for await (const member of format.members(input)) {
        if (++this.memberCount > MAX_MEMBERS)
          throw new Refusal('list is too large', `${this.label}: it holds more than ${MAX_MEMBERS} files and folders`);
        if (member === undefined) continue;
        const path = member.path.replace(/^\.?\//, '');
        if (wanted === undefined && SPREADSHEET_PART.test(path))
          throw new Refusal('not a list', `${label} is a spreadsheet or a document; save it as CSV`);
        if (all.length <= SHOWN_MEMBERS) all.push(path);
        if ((wanted === undefined || takesAll) && ACCESSORY.test(path)) continue;
        if (wanted !== undefined && !matchesPath(wanted, path)) continue;
        const isFirst = chosen.length === 0;
        if (chosen.length <= SHOWN_MEMBERS) chosen.push(path);
        if (!isFirst && !takesAll) continue;
        const inner = `${label}(${excerpt(path).slice(1, -1)})`;
        const bytes = this.limited(member.bytes, label, format.name, layers.length);
        yield* this.open({ label: inner, bytes, isMember: true }, [...layers, format.name]);
      }
    } catch (error) {
      throw unreadable(label, format.name, error);
    }
    if (chosen.length === 0) {
      const missing = wanted === undefined ? 'no list' : `no file ${excerpt(wanted)}`;
      throw new Refusal('no such member', `${label} holds ${missing}${all.length > 0 ? `; it has ${shown(all)}` : ''}`);
    }
    if (chosen.length > 1 && !takesAll)
      throw new Refusal('ambiguous member', `${label} holds ${shown(chosen)}; choose one with --member`);
  }
}

function shown(paths: readonly string[]): string {
  return paths.slice(0, SHOWN_MEMBERS).map(excerpt).join(', ') + (paths.length > SHOWN_MEMBERS ? ' and more' : '');
}

/** The files inside `bytes`, or `bytes` itself if it is not packed. Read each to its end before asking for the next. */
export function unpack(label: string, bytes: ByteStream, options: ReadingOptions): AsyncGenerator<UnpackedFile> {
  return new Unpacker(label, options).open({ label, bytes, isMember: false }, []);
}
