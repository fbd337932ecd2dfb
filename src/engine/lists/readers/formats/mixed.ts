import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import { AdblockReader } from './adblock.js';

const ADBLOCK_LINE = /^\s*(?:\|\||@@)/;

/** Some filters have thousands of plain names or hosts lines before their first Adblock rule. A rule-list takes both. */
export class MixedReader implements LineReader {
  private readonly adblock: AdblockReader;

  constructor(
    entries: Entries,
    private readonly usual: LineReader,
  ) {
    this.adblock = new AdblockReader(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.usual.readBytes?.(bytes, start, end) === true || this.adblock.readBytes(bytes, start, end);
  }

  read(line: string): void {
    (ADBLOCK_LINE.test(line) ? this.adblock : this.usual).read(line);
  }

  finish(): void {
    this.usual.finish?.();
  }
}
