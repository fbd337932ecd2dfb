import { viewOf } from '../../base/words.js';
import type { ListFormat } from '../../schema/list-reading.js';
import { plainPunctuation } from '../../text/typography.js';
import { detectFormat, isComment, refuseNonList } from './detect.js';
import type { Entries } from './entries.js';
import { AdblockReader } from './formats/adblock.js';
import { DnsmasqReader } from './formats/dnsmasq.js';
import { HostsReader } from './formats/hosts.js';
import { MixedReader } from './formats/mixed.js';
import { NativeReader } from './formats/native.js';
import { RegexReader } from './formats/regex.js';
import { RpzReader } from './formats/rpz.js';
import { RuleDumpReader } from './formats/rule-dump.js';
import { UnboundReader } from './formats/unbound.js';
import type { LineReader } from './line-reader.js';
import { CsvReader } from './tables/csv.js';
import { JsonReader } from './tables/json.js';

/** Takes a file in pieces, as `decodeTextStream` gives them. */
interface PieceReader {
  push(piece: Buffer): void;
  finish(): void;
}

const LINE_FEED = 0x0a;
const MAX_LINE_SIZE = 1024 * 1024;
/** The format is told from this many lines that are no comments, or from as many as fit in `SAMPLE_SIZE`. */
const SAMPLE_LINES = 200;
const SAMPLE_SIZE = 4 * 1024 * 1024;
const SAMPLE_LINE_LENGTH = 16 * 1024;
const INVISIBLE = /[\u00ad\u200b\u200e\u200f\u2060\x1a]/g;

/** Unicode's line and paragraph separators do not end a line here, and `.` in a regular expression would not match them. */
const SEPARATORS = /[\u2028\u2029]/g;

const LINE_READERS: Record<
  Exclude<ListFormat, 'json'>,
  new (
    entries: Entries,
    sample: readonly string[],
  ) => LineReader
> = {
  native: NativeReader,
  wildcard: NativeReader,
  hosts: HostsReader,
  adblock: AdblockReader,
  dnsmasq: DnsmasqReader,
  unbound: UnboundReader,
  rpz: RpzReader,
  csv: CsvReader,
  regex: RegexReader,
  rules: RuleDumpReader,
};

function lineText(bytes: Buffer, start: number, end: number): string {
  return plainPunctuation(bytes.toString('utf8', start, end).replace(INVISIBLE, '').replace(SEPARATORS, ' '));
}

/** The first line feed from `start` on, or `end`. It looks at four bytes in a step. */
function lineEndAt(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true) ^ (LINE_FEED * 0x01010101);
    // This is true if one of the four bytes is zero.
    if (((word - 0x01010101) & ~word & 0x80808080) !== 0) break;
  }
  while (at < end && view.getUint8(at) !== LINE_FEED) at++;
  return at;
}

class LineSplitter implements PieceReader {
  constructor(
    private readonly entries: Entries,
    private readonly reader: LineReader,
  ) {}

  push(bytes: Buffer): void {
    const { entries, reader } = this;
    const view = viewOf(bytes);
    for (let start = 0; start < bytes.length; ) {
      const end = lineEndAt(view, start, bytes.length);
      entries.line++;
      if (end - start > MAX_LINE_SIZE) entries.abandon('the line is longer than 1 MiB');
      const secondEnd = reader.readTwoLines?.(bytes, start, end) ?? 0;
      if (secondEnd > 0) entries.line++;
      else if (end === bytes.length) this.readLastLine(lineText(bytes, start, end));
      else if (end > start && !reader.readBytes?.(bytes, start, end)) reader.read(lineText(bytes, start, end));
      start = (secondEnd || end) + 1;
    }
  }

  finish(): void {
    this.reader.finish?.();
  }

  private readLastLine(line: string): void {
    this.entries.unterminatedLine = line;
    this.reader.read(line);
    this.entries.unterminatedLine = undefined;
  }
}

/** Reads one file, given as pieces of UTF-8 with LF line ends. The first pieces wait until they show the format. */
export class ListFile {
  private format: ListFormat | undefined;
  private reader: PieceReader | undefined;
  private readonly held: Buffer[] = [];
  private readonly sample: string[] = [];
  private heldSize = 0;
  private contentLines = 0;

  constructor(
    private readonly entries: Entries,
    label: string,
  ) {
    entries.file = label;
    entries.line = 0;
  }

  push(piece: Buffer): void {
    if (this.reader !== undefined) {
      this.reader.push(piece);
      return;
    }
    this.held.push(piece);
    this.takeSample(piece);
    this.heldSize += piece.length;
    if (this.contentLines >= SAMPLE_LINES || this.heldSize >= SAMPLE_SIZE) this.start();
  }

  /** Returns the format, or nothing for a file of comments alone. */
  finish(): ListFormat | undefined {
    (this.reader ?? this.start()).finish();
    return this.contentLines > 0 || this.entries.options.format ? this.format : undefined;
  }

  private takeSample(piece: Buffer): void {
    for (let start = 0; start < piece.length && this.contentLines < SAMPLE_LINES; ) {
      const feed = piece.indexOf(LINE_FEED, start);
      const end = feed < 0 ? piece.length : feed;
      if (end > start) {
        const line = lineText(piece, start, Math.min(end, start + SAMPLE_LINE_LENGTH));
        this.sample.push(line);
        if (!isComment(line)) this.contentLines++;
      }
      start = end + 1;
    }
  }

  private lineReader(format: keyof typeof LINE_READERS): LineReader {
    const { entries } = this;
    const reader = new LINE_READERS[format](entries, this.sample);
    const mayBeMixed = entries.options.format === undefined && (format === 'native' || format === 'hosts');
    return entries.rules !== undefined && mayBeMixed ? new MixedReader(entries, reader) : reader;
  }

  private start(): PieceReader {
    const { entries, sample } = this;
    refuseNonList(sample, entries.file);
    const format = entries.options.format ?? detectFormat(sample, entries);
    const reader = format === 'json' ? new JsonReader(entries) : new LineSplitter(entries, this.lineReader(format));
    [this.format, this.reader] = [format, reader];
    for (const piece of this.held.splice(0)) reader.push(piece);
    return reader;
  }
}
