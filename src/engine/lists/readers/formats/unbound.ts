import { excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import { LineShape } from './line-shape.js';

const ZONE = /^(?:server:\s*)?local-zone:\s*(["']?)([^\s"']+)\1\s+(\w+)\s*(?:#.*)?$/i;
const BEFORE_ZONE = /^.*?local-zone:\s*["']?/i;
const BLOCKS =
  /^(?:deny|refuse|static|redirect|inform_(?:deny|redirect)|always_(?:refuse|nxdomain|nodata|null|deny))$/i;
const LETS_THROUGH = /^(?:(?:type|always_)?transparent|inform|nodefault|noview|block_a)$/i;
const CLAUSE = /^(?:server|view):\s*(?:#.*)?$/i;
const OTHER_SETTING = /^(?!local-zone:)[a-z][a-z\d-]*:(?!\/\/)/i;

/** `local-zone: "example.com" always_nxdomain`. */
export class UnboundReader implements LineReader {
  private readonly shape = new LineShape();

  constructor(private readonly entries: Entries) {}

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.shape.read(this.entries, bytes, start, end);
  }

  read(written: string): void {
    const line = written.trim();
    const [, , zone, type] = ZONE.exec(line) ?? [];
    if (zone !== undefined) this.readZone(written, zone, type);
    else if (line === '' || line.startsWith('#') || CLAUSE.test(line)) return;
    else if (OTHER_SETTING.test(line)) this.entries.skip('other setting');
    else this.entries.reject(`${excerpt(line)} is not a line such as local-zone: "example.com" always_nxdomain`);
  }

  private readZone(written: string, zone: string, type: string): void {
    if (BLOCKS.test(type)) {
      this.entries.add(zone);
      this.shape.learn(written, BEFORE_ZONE.exec(written)?.[0].length ?? 0, zone);
    } else if (LETS_THROUGH.test(type)) this.entries.skip('transparent zone');
    else this.entries.reject(`${excerpt(type)} is not a type of local zone`);
  }
}
