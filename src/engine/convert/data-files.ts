// The data files that several programs have in common.
import { dirname, isAbsolute, resolve } from 'node:path';
import { Refusal } from '../base/errors.js';
import type { Value } from '../base/value.js';
import { RecordType, typeNames } from '../dns/constants.js';
import { formatName, lowerName, parseName } from '../dns/name.js';
import { formatRdata } from '../dns/rdata.js';
import { type PlacedRecord, readZoneFile, type ZoneText } from '../dns/zone-file.js';
import type { ListEdit } from '../lists/edit.js';
import { readListFile } from '../lists/readers/read.js';
import { MAX_ZONE_RECORDS } from '../schema/records.js';
import type { ConversionContext } from './context.js';
import { ConfigurationFile, type FileMention } from './source-files.js';

/** A local zone is served unsigned. */
const SIGNING_TYPES = ['RRSIG', 'NSEC', 'NSEC3', 'NSEC3PARAM', 'DNSKEY'];

/** `[name, ttl, type, data]`, as a local zone has it. */
export function recordTuple({ name, ttl, type, data }: Omit<PlacedRecord, 'place'>): string[] {
  const time = ttl === undefined ? [] : [String(ttl)];
  return [formatName(lowerName(name)), ...time, typeNames.format(type), formatRdata(type, data)];
}

/** Undefined, with a row in the report, if the file is missing. Throws `InvalidInput` for a faulty one. */
export async function readZoneRecords(
  { files }: ConversionContext,
  path: string,
  origin: string,
  by: FileMention,
  advice: string,
): Promise<PlacedRecord[] | undefined> {
  const first = files.dataFile(path, by, advice);
  if (first === undefined) return undefined;
  const open = async (included: string, includer?: string): Promise<ZoneText> => {
    if (includer === undefined) return { file: first.path, text: await first.text() };
    const beside = isAbsolute(included) ? included : resolve(dirname(files.serverPath(path, by.directory)), included);
    const file = files.findFile(included, by.directory) ?? files.findFile(beside);
    if (file === undefined) throw new Refusal(`${included} is missing`);
    return { file, text: await new ConfigurationFile(file).text() };
  };
  return readZoneFile(first.path, { origin: parseName(origin), open, maxRecords: MAX_ZONE_RECORDS });
}

/** The records of a zone file that a local zone can serve. */
export function unsignedTuples(records: readonly PlacedRecord[]): string[][] {
  return records.filter(({ type }) => !SIGNING_TYPES.includes(typeNames.format(type))).map(recordTuple);
}

/** The resolver's `hints` for the records of a hints file. Undefined if they name the public root servers, or none. */
export function hintsOf(records: readonly PlacedRecord[]): Value | undefined {
  const textOf = ({ type, data }: PlacedRecord): string => formatRdata(type, data).toLowerCase().replace(/\.$/, '');
  const names = records.filter(({ type }) => type === RecordType.NS).map(textOf);
  const addresses = records.filter(({ type }) => type === RecordType.A || type === RecordType.AAAA);
  const servers = [...new Set(names)]
    .map((server): [string, string[]] => [
      server,
      addresses.filter(({ name }) => formatName(lowerName(name)) === server).map(textOf),
    ])
    .filter(([, found]) => found.length > 0);
  // A private root may borrow the public names, but it has addresses of its own.
  const isPublic = servers.some(([name, found]) => name === 'a.root-servers.net' && found.includes('198.41.0.4'));
  return isPublic || servers.length === 0 ? undefined : ['.', servers];
}

/** The rules of a response policy zone. Undefined, with a row in the report, if the file is missing. */
export async function readPolicyZone(
  { files, report }: ConversionContext,
  path: string,
  origin: string | undefined,
  by: FileMention,
): Promise<ListEdit | undefined> {
  const file = files.dataFile(path, by, 'its rule-list is empty until you fill it with list-load');
  if (file === undefined) return undefined;
  const { edit, problems } = await readListFile(file.path, {
    type: 'rule-list',
    format: 'rpz',
    origin: origin === undefined ? undefined : parseName(origin),
    allowEmpty: true,
    tolerance: 'one percent',
  });
  for (const { place = by.place, message } of problems) {
    report.addAt(place, by.object, 'rule', 'not-converted', `${message}; add a rule-node by hand`);
  }
  return edit;
}
