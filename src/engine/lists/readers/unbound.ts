import { excerpt } from '../../text/suggest.js';
import type { Entries } from './entries.js';
import type { LineReader } from './line-reader.js';

const ZONE = /^(?:server:\s*)?local-zone:\s*(["']?)([^\s"']+)\1\s+(\w+)\s*(?:#.*)?$/i;
const BLOCKS =
  /^(?:deny|refuse|static|redirect|inform_(?:deny|redirect)|always_(?:refuse|nxdomain|nodata|null|deny))$/i;
const LETS_THROUGH = /^(?:(?:type|always_)?transparent|inform|nodefault|noview|block_a)$/i;
const CLAUSE = /^(?:server|view):\s*(?:#.*)?$/i;
const OTHER_SETTING = /^(?!local-zone:)[a-z][a-z\d-]*:(?!\/\/)/i;

/** `local-zone: "example.com" always_nxdomain`. */
export class UnboundReader implements LineReader {
  constructor(private readonly entries: Entries) {}

  read(written: string): void {
    const line = written.trim();
    const [, , zone, type] = ZONE.exec(line) ?? [];
    if (zone !== undefined) this.readZone(zone, type);
    else if (line === '' || line.startsWith('#') || CLAUSE.test(line)) return;
    else if (OTHER_SETTING.test(line)) this.entries.skip('other setting');
    else this.entries.reject(`${excerpt(line)} is not a line such as local-zone: "example.com" always_nxdomain`);
  }

  private readZone(zone: string, type: string): void {
    if (BLOCKS.test(type)) this.entries.add(zone);
    else if (LETS_THROUGH.test(type)) this.entries.skip('transparent zone');
    else this.entries.reject(`${excerpt(type)} is not a type of local zone`);
  }
}
