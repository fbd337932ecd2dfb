import { excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import { type LineReader, NULL_ADDRESS } from '../line-reader.js';
import { LineShape } from './line-shape.js';
import { LocalZones, ZONE_TYPES } from './unbound-zones.js';

const ZONE = /^(?:server:\s*)?local-zone:\s*(["']?)([^\s"']+)\1\s+(["']?)(\w+)\3\s*(?:#.*)?$/i;
const DATA = /^(?:server:\s*)?local-data(-ptr)?:\s*(?:"([^"]*)"|'([^']*)')\s*(?:#.*)?$/i;
const BEFORE_ZONE = /^.*?local-zone:\s*["']?/i;
const CLAUSE = /^(?:server|view):\s*(?:#.*)?$/i;
const OTHER_SETTING = /^(?!local-zone:)[a-z][a-z\d-]*:(?!\/\/)/i;
/** These change where a zone applies, and neither block nor allow. */
const NEUTRAL_TYPE = /^(?:nodefault|noview)$/;

/** `local-zone: "example.com" always_nxdomain`, and for a rule-list also `local-data`. */
export class UnboundReader implements LineReader {
  private readonly shape: LineShape;
  private readonly zones: LocalZones | undefined;

  constructor(private readonly entries: Entries) {
    this.shape = new LineShape(entries);
    this.zones = entries.rules && new LocalZones(entries);
  }

  readBytes(bytes: Buffer, start: number, end: number): boolean {
    return this.shape.read(bytes, start, end);
  }

  read(written: string): void {
    const line = written.trim();
    const [, , zone, , type] = ZONE.exec(line) ?? [];
    if (zone !== undefined) this.readZone(written, zone, type.toLowerCase());
    else if (line === '' || line.startsWith('#') || CLAUSE.test(line)) return;
    else if (/^(?:server:\s*)?local-data(?:-ptr)?:/i.test(line)) this.readData(line);
    else if (OTHER_SETTING.test(line)) this.entries.skip('other setting');
    else this.entries.reject(`${excerpt(line)} is not a line such as local-zone: "example.com" always_nxdomain`);
  }

  finish(): void {
    this.zones?.finish();
  }

  private readZone(line: string, zone: string, typeName: string): void {
    const { entries } = this;
    const type = ZONE_TYPES.get(typeName);
    if (NEUTRAL_TYPE.test(typeName)) entries.skip('transparent zone');
    else if (type === undefined) entries.reject(`${excerpt(typeName)} is not a type of local zone`);
    else if (this.zones !== undefined) this.zones.addZone(zone, type);
    else if (type.blocksA) {
      entries.skip('transparent zone');
      entries.lose('rule', line);
    } else if (type.response?.action?.kind === 'passthru') entries.allow(zone, line, 'transparent zone');
    else {
      entries.add(zone);
      this.shape.learn(line, BEFORE_ZONE.exec(line)?.[0].length ?? 0, zone);
    }
  }

  private readData(line: string): void {
    const { entries, zones } = this;
    const [, reverse, doubleQuoted, singleQuoted] = DATA.exec(line) ?? [];
    const record = (doubleQuoted ?? singleQuoted)?.trim();
    if (zones === undefined) {
      entries.skip('other setting');
      if (!NULL_ADDRESS.test(record?.split(/\s/).at(-1) ?? '0')) entries.lose('rule', line);
    } else if (record === undefined) entries.reject(`${excerpt(line)} does not have one record in quotes`);
    else entries.attempt(() => zones.addData(record, reverse !== undefined));
  }
}
