import { Refusal } from '../../../base/errors.js';
import { parseAddress, reverseName } from '../../../dns/address.js';
import { RecordType } from '../../../dns/constants.js';
import { formatName, parentName, parseName, ROOT } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import { excerpt } from '../../../text/suggest.js';
import type { NameScope, Rule } from '../../rules/rule.js';
import type { RuleResponse } from '../../rules/rule-edit.js';
import type { Entries } from '../entries.js';
import { readToken } from '../token.js';
import { dataTypeOf, NO_DATA, NULL_ANSWER, PASSTHRU, REFUSE, recordAnswer } from './responses.js';

export interface ZoneType {
  /** For names without local data. Absent for NXDOMAIN. */
  readonly response?: RuleResponse;
  /**
   * What `local-data` in the zone does. `name`: it answers its name, with no data for other types. `type`: it answers
   * only its own type. `zone`: the data of the zone's name answers every name in the zone. Absent: it is ignored.
   */
  readonly data?: 'name' | 'type' | 'zone';
  readonly blocksA?: boolean;
}

const DROP: RuleResponse = { action: { kind: 'drop' } };
const TRANSPARENT: ZoneType = { response: PASSTHRU, data: 'name' };
const STATIC: ZoneType = { data: 'name' };

export const ZONE_TYPES: ReadonlyMap<string, ZoneType> = new Map<string, ZoneType>([
  ['always_deny', { response: DROP }],
  ['always_nodata', { response: NO_DATA }],
  ['always_null', { response: { ...NULL_ANSWER, ttl: 3600 }, data: 'type' }],
  ['always_nxdomain', {}],
  ['always_refuse', { response: REFUSE }],
  ['always_transparent', { response: PASSTHRU }],
  ['block_a', { response: PASSTHRU, blocksA: true }],
  ['deny', { response: DROP, data: 'type' }],
  ['inform', TRANSPARENT],
  ['inform_deny', { response: DROP, data: 'type' }],
  ['inform_redirect', { response: NO_DATA, data: 'zone' }],
  ['redirect', { response: NO_DATA, data: 'zone' }],
  ['refuse', { response: REFUSE, data: 'type' }],
  ['static', STATIC],
  ['transparent', TRANSPARENT],
  ['typetransparent', { response: PASSTHRU, data: 'type' }],
]);

const DEFAULT_TTL = 3600;
const PLAIN_NAME = /^(?:[a-z\d_-]{1,60}\.){1,3}[a-z]{2,60}$/;
const RECORD = /^(\S+)\s+(?:in\s+)?(?:(\d+)\s+)?(?:in\s+)?(\S+)\s+(.+)$/i;
const REVERSE_RECORD = /^(\S+)\s+(?:(\d+)\s+)?(\S+)$/;

interface LocalRecord {
  readonly name: string;
  readonly type: number;
  readonly response: RuleResponse;
  readonly line: number;
}

function domainsOf(name: WireName): WireName[] {
  return name === ROOT ? [ROOT] : [name, ...domainsOf(parentName(name))];
}

/** Turns Unbound's local zones and data into rules. A record's meaning depends on its zone, which may come later. */
export class LocalZones {
  /** By canonical name. */
  private readonly zones = new Map<string, { readonly type: ZoneType; readonly line: number }>();
  private readonly records: LocalRecord[] = [];
  /** Generated files give every name the same data. */
  private readonly responses = new Map<string, RuleResponse>();

  constructor(private readonly entries: Entries) {}

  addZone(written: string, type: ZoneType): void {
    const name = this.entries.attempt(() => canonicalName(written));
    // Unbound keeps the first of two zones with one name.
    if (name !== undefined && !this.zones.has(name)) this.zones.set(name, { type, line: this.entries.line });
  }

  /** Throws a `Refusal`. */
  addData(text: string, isReverse: boolean): void {
    const match = (isReverse ? REVERSE_RECORD : RECORD).exec(text);
    if (match === null) throw new Refusal('bad rule', `${excerpt(text)} is not a record`);
    const [, owner, ttl = DEFAULT_TTL] = match;
    const name = isReverse ? formatName(reverseName(parseAddress(owner))) : canonicalName(owner);
    const [type, data] = isReverse ? [RecordType.PTR, match[3]] : [dataTypeOf(match[3]), match[4]];
    const key = `${ttl} ${type} ${data}`;
    const response = this.responses.get(key) ?? { action: recordAnswer(type, data), ttl: Number(ttl) };
    this.responses.set(key, response);
    this.records.push({ name, type, response, line: this.entries.line });
  }

  finish(): void {
    const { entries, zones } = this;
    const owners = new Set(this.records.map(({ name }) => name));
    for (const record of this.records) {
      entries.line = record.line;
      this.addRecord(record, owners);
    }
    for (const [name, { type, line }] of zones) {
      entries.line = line;
      if (type.data !== 'zone' || !owners.has(name)) this.addRule(name, 'domain', type.response);
      if (type.blocksA) this.addRule(name, 'domain', NO_DATA, RecordType.A);
    }
  }

  private addRecord({ name, type, response }: LocalRecord, owners: Set<string>): void {
    const domains = this.zones.has(name) ? [name] : domainsOf(parseName(name)).map(formatName);
    const apex = domains.findIndex((domain) => this.zones.has(domain));
    // Data outside every zone gets a transparent zone of its own.
    const zone = this.zones.get(domains[apex])?.type ?? TRANSPARENT;
    if (zone.data === undefined || (zone.data === 'zone' && apex > 0)) this.entries.skip('data that its zone ignores');
    else if (zone.data === 'zone') this.addRule(name, 'domain', response);
    else this.addRule(name, 'exact', response, zone.data === 'type' && type !== RecordType.CNAME ? type : undefined);
    if (zone !== STATIC) return;
    // The names between the zone and its data exist, and so get no data instead of NXDOMAIN.
    for (const between of domains.slice(1, apex + 1)) {
      if (!owners.has(between)) this.addRule(between, 'exact', NO_DATA);
      owners.add(between);
    }
  }

  private addRule(name: string, scope: NameScope, response: RuleResponse | undefined, onlyType?: number): void {
    if (onlyType === undefined && PLAIN_NAME.test(name)) {
      this.entries.add(name, 'add', scope, response);
      return;
    }
    const types: Rule['types'] = onlyType === undefined ? undefined : { negated: false, types: [onlyType] };
    this.entries.addRule({ ...response, types, trigger: { kind: 'qname', scope, name: parseName(name) } });
  }
}

function canonicalName(written: string): string {
  const bare = written.endsWith('.') ? written.slice(0, -1) : written;
  if (PLAIN_NAME.test(bare) || written === '.') return bare || '.';
  const token = readToken(written);
  if (token.kind === 'name') return token.name;
  throw new Refusal('bad name', token.kind === 'invalid' ? token.message : `${excerpt(written)} is not a domain name`);
}
