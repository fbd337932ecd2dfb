import { parseAddress, reverseName } from '../../dns/address.js';
import { isMetaType, typeNames } from '../../dns/constants.js';
import { formatName, ROOT } from '../../dns/name.js';
import { formatRdata, parseRdata } from '../../dns/rdata.js';
import { recordTtl } from '../../schema/records.js';
import { checkValue } from '../../schema/type.js';
import { type Directive, domainOf, refuseWord, wordsIn } from '../directives.js';
import type { LocalNames, OwnerlessRecord } from '../local-names.js';
import type { ConversionLog } from '../report.js';

const DEFAULT_TTL = '3600';
const RECORD_START = /^\s*(?:(\d\w*)\s+)?(?:(IN|CH|HS|CLASS\d+)\s+)?(?:(\d\w*)\s+)?(\S+)\s*/i;

/** The mode of a `local-zone` object for each of Unbound's types. */
export const UNBOUND_ZONE_MODES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    static: 'static always_nxdomain',
    transparent: 'transparent inform always_transparent noview ipset',
    'type-transparent': 'typetransparent block_a',
    redirect: 'redirect inform_redirect always_null always_nodata',
    refuse: 'refuse always_refuse',
    drop: 'deny inform_deny always_deny',
  }).flatMap(([mode, types]) => wordsIn(types).map((type) => [type, mode] as const)),
);

export function zoneTypeOf(word: string): string {
  return UNBOUND_ZONE_MODES.has(word) ? word : refuseWord(word, 'a type of zone, such as static or always_nxdomain');
}

/** Block lists repeat one record for every name. */
let lastRecord: { readonly text: string; readonly record?: OwnerlessRecord } | undefined;

/** Reads `[ttl] [class] type data`. Undefined for a class other than IN. */
export function ownerlessRecord(text: string): OwnerlessRecord | undefined {
  if (lastRecord?.text === text) return lastRecord.record;
  const [start = '', before, recordClass = 'IN', after, typeName] = RECORD_START.exec(text) ?? [];
  const type = typeNames.parse(typeName ?? '');
  if (type === undefined || isMetaType(type)) refuseWord(typeName, 'a record type');
  const written = before ?? after ?? DEFAULT_TTL;
  const ttl = checkValue(recordTtl, written).value ?? refuseWord(written, 'a TTL');
  const data = formatRdata(type, parseRdata(type, text.slice(start.length), ROOT));
  const record = [String(ttl), typeNames.format(type), data] as const;
  lastRecord = { text, record: /^(?:IN|CLASS1)$/i.test(recordClass) ? record : undefined };
  return lastRecord.record;
}

function firstWord(text: string): [string, string] {
  const trimmed = text.trim();
  const end = trimmed.search(/\s/);
  return end < 0 ? [trimmed, ''] : [trimmed.slice(0, end), trimmed.slice(end + 1)];
}

export function ownedRecordOf(text: string): [owner: string, record: OwnerlessRecord | undefined] {
  const [owner, rest] = firstWord(text);
  return [domainOf(owner), ownerlessRecord(rest)];
}

function pointerText(text: string): string {
  const [address, rest] = firstWord(text);
  const words = wordsIn(rest);
  return [formatName(reverseName(parseAddress(address))), ...words.slice(0, -1), 'PTR', ...words.slice(-1)].join(' ');
}

/** Takes `local-zone`, `local-data` or `local-data-ptr`. Zones keep Unbound's type as their mode. */
export function addLocalDirective(
  { local, withoutDefault }: { readonly local: LocalNames; readonly withoutDefault: Set<string> },
  directive: Directive,
  report: ConversionLog,
): void {
  const { field, words, place } = directive;
  if (field === 'local-zone') {
    const [name, type] = [domainOf(words[0]), words[1]];
    if (type === 'nodefault') withoutDefault.add(name);
    else local.setMode(name, zoneTypeOf(type), place);
    if (type === 'nodefault') report.count(directive, 'rewritten', 'the domain is resolved as usual');
    else if (type === 'ipset')
      report.count(directive, 'not-converted', 'no firewall set is filled; fill it in another way');
    else if (type.startsWith('inform'))
      report.count(directive, 'rewritten', 'a local zone; monitoring records the queries');
    else report.count(directive, 'carried', 'a local zone, or a list where many share an answer');
    return;
  }
  const [owner, record] = ownedRecordOf(field === 'local-data' ? words[0] : pointerText(words[0]));
  if (record === undefined)
    report.count(directive, 'not-converted', 'only class IN is served; see server-id and server-version');
  else if (record[1] === 'DNAME')
    report.count(directive, 'not-converted', 'a local zone has no DNAME; add CNAME records');
  else if (/^\*(?:\.|$)/.test(owner))
    report.count(directive, 'obsolete', 'Unbound has no wildcards here, so it matched no host');
  else {
    local.addRecord(owner, record, place);
    report.count(directive, 'carried', 'a record of a local zone, or a list where many share an answer');
  }
}

export function isOpenZoneType(type: string | undefined): boolean {
  return UNBOUND_ZONE_MODES.get(type ?? 'transparent')?.endsWith('transparent') ?? false;
}
