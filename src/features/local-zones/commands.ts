import { dirname, resolve } from 'node:path';
import { InvalidInput, messageOf, type Problem, Refusal } from '../../engine/base/errors.js';
import { readSmallFile } from '../../engine/base/system/small-file.js';
import type { Table } from '../../engine/base/value.js';
import { readItem } from '../../engine/config/access.js';
import { keyFieldsOf, pickFields } from '../../engine/config/kinds.js';
import { defineCommand, noteOf } from '../../engine/control/command.js';
import { layerOf, layerOption } from '../../engine/control/commands/objects/request.js';
import { putWithinLimits } from '../../engine/control/commands/objects/writes.js';
import { one } from '../../engine/control/result.js';
import { RecordType, typeNames } from '../../engine/dns/constants.js';
import { formatName } from '../../engine/dns/name.js';
import { formatRdata } from '../../engine/dns/rdata.js';
import type { WireName } from '../../engine/dns/record.js';
import { type PlacedRecord, readZoneFile, type ZoneText } from '../../engine/dns/zone-file.js';
import { domainName } from '../../engine/schema/dns-types.js';
import { field, required } from '../../engine/schema/fields.js';
import { MAX_ZONE_RECORDS } from '../../engine/schema/records.js';
import { nonEmptyString } from '../../engine/schema/scalars.js';
import { describeIssue, type Issue } from '../../engine/schema/type.js';
import { decodeText } from '../../engine/text/file.js';
import { localZoneObject } from './objects.js';

/** A local zone is not signed, and a signature that is served without its keys only misleads. */
const DNSSEC_TYPES: ReadonlySet<number> = new Set(
  (['RRSIG', 'NSEC', 'NSEC3', 'NSEC3PARAM', 'DNSKEY'] as const).map((type) => RecordType[type]),
);

async function openZoneText(path: string, includer?: string): Promise<ZoneText> {
  const file = includer === undefined ? resolve(path) : resolve(dirname(includer), path);
  const bytes = await readSmallFile(file).catch((error) => {
    throw new Refusal('cannot read file', messageOf(error));
  });
  return { file, text: decodeText(bytes, file) };
}

async function readRecords(file: string, origin: WireName): Promise<{ records: PlacedRecord[]; skipped: number }> {
  const all = await readZoneFile(file, { origin, open: openZoneText, maxRecords: MAX_ZONE_RECORDS });
  const records = all.filter(({ type }) => !DNSSEC_TYPES.has(type));
  if (records.length === 0) throw new Refusal('bad zone file', `${file} holds no records`);
  return { records, skipped: all.length - records.length };
}

function toTuple({ name, ttl, type, data }: PlacedRecord): string[] {
  return [
    formatName(name),
    ...(ttl === undefined ? [] : [String(ttl)]),
    typeNames.format(type),
    formatRdata(type, data),
  ];
}

/** Refuses with the line of each record at fault. */
function checked(fields: Table, records: readonly PlacedRecord[]): Table {
  const { fields: canonical, issues } = localZoneObject.validate(fields);
  const place = (issue: Issue): Problem => {
    const record = issue.path[0] === 'records' ? records[Number(issue.path[1])] : undefined;
    return record === undefined ? { message: describeIssue(issue) } : { message: issue.message, place: record.place };
  };
  if (issues.length > 0) throw new InvalidInput('bad zone file', issues.map(place));
  return canonical;
}

export default [
  defineCommand({
    name: 'local-zone.load',
    help: "Replaces the records of a local-zone with those of a zone file on the server's side, creating it if need be.",
    access: 'admin',
    writes: true,
    fields: {
      name: required(domainName, "The zone's name, which is also the file's first origin."),
      resolver: localZoneObject.fields.resolver,
      file: required(nonEmptyString, "The file; a relative path starts at the server's working directory."),
      mode: field(localZoneObject.fields.mode.type, "Also sets the zone's mode."),
      ...layerOption(localZoneObject),
    },
    result: one({ records: 'How many records the zone has now.' }),
    async run({ name, file, layer }, context) {
      const { request, configuration } = context;
      const { records, skipped } = await readRecords(file, name);
      const key = keyFieldsOf(localZoneObject, request);
      const item = { type: localZoneObject, layer: layerOf(localZoneObject, layer), fields: key };
      const given = { ...pickFields(request, ['mode']), records: records.map(toTuple) };
      const note = noteOf({ ...request, type: `local-zone.load ${formatName(name)}` }, context);
      const { warnings } = await configuration.change(note, (draft) => {
        draft.layersBefore.require(item.layer);
        const before = readItem(draft.contents, item);
        putWithinLimits(draft, { ...item, fields: checked({ ...key, ...before, ...given }, records) }, before);
      });
      if (skipped > 0) context.warn(`${skipped} DNSSEC records were left out, because a local zone is served unsigned`);
      context.warn(...warnings);
      return { records: records.length };
    },
  }),
];
