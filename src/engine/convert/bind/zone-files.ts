// The files of primary zones: local zones, and block lists in which many zones share one file.
import { describeProblem, InvalidInput } from '../../base/errors.js';
import type { Value } from '../../base/value.js';
import type { PlacedRecord } from '../../dns/zone-file.js';
import { ListEditBuilder } from '../../lists/edit.js';
import { readZoneRecords, recordTuple } from '../data-files.js';
import type { BindScope } from './access.js';
import { type BindClause, settingOf } from './clause.js';
import type { BindStatement } from './syntax.js';

/** A file that is read with this origin shows which of its names and data depend on the zone. */
const ANY_ORIGIN = 'origin.invalid';

export interface BindZone {
  readonly name: string;
  /** `primary` and `secondary` also stand for their older names. */
  readonly type: string;
  readonly statement: BindStatement;
  readonly clause: BindClause;
}

/** The zone's `file` statement, if the file is there and is text. If not, the verdict says so and ends with `advice`. */
export function textFileOf(
  { conf }: BindScope,
  { clause, statement }: BindZone,
  advice: string,
): BindStatement | undefined {
  const [file, format] = [clause.get('file'), clause.get('masterfile-format') ?? conf.options.get('masterfile-format')];
  let fault: string | undefined;
  if (file === undefined) fault = 'it has no file';
  else if (conf.context.files.findFile(settingOf(file), conf.directory) === undefined)
    fault = `${settingOf(file)} is missing`;
  else if (format !== undefined && settingOf(format) !== 'text')
    fault = `${settingOf(file)} is not text, which named-compilezone can change`;
  if (fault === undefined) return file;
  conf.verdicts.set(file ?? statement, 'not-converted', `${fault}; ${advice}`);
  return undefined;
}

/** BIND starts without a zone whose file is faulty, so that is a row of the report and not an error. */
export async function zoneRecordsOf(
  scope: BindScope,
  zone: BindZone,
  advice: string,
  origin = zone.name,
): Promise<PlacedRecord[] | undefined> {
  const { conf } = scope;
  const file = textFileOf(scope, zone, advice);
  if (file === undefined) return undefined;
  try {
    return await readZoneRecords(
      conf.context,
      settingOf(file),
      origin,
      conf.mention(file, `zone ${zone.name}`),
      advice,
    );
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    conf.verdicts.set(file, 'not-converted', `${describeProblem(error.problems[0])}; ${advice}`);
    return undefined;
  }
}

/** The action that answers with these records, each `[name, ttl, type, data]`. */
export function answerWith(records: readonly string[][]): Value {
  const alias = records.find(([, , type]) => type === 'CNAME');
  if (alias !== undefined) return ['answer-cname', alias[3]];
  return records.length === 0
    ? 'answer-noerror'
    : ['answer-ttl', [records.map(([, , type, data]) => [type, data]), records[0][1]]];
}

/** Makes a name-list of zones that share a file. False if the file has more than the zone's own name and a wildcard. */
export async function readAsBlockList(scope: BindScope, zones: readonly BindZone[]): Promise<boolean> {
  const [first] = zones;
  const read = await zoneRecordsOf(scope, first, 'its zones are resolved as usual', ANY_ORIGIN);
  const records = read
    ?.map((record) => recordTuple({ ...record, ttl: record.ttl ?? 0 }))
    .filter(([, , type]) => type !== 'SOA' && type !== 'NS');
  if (records === undefined) {
    for (const { statement } of zones.slice(1))
      scope.conf.listed.set(statement, `left out, as is zone ${first.name}, which has the same file`);
    return true;
  }
  const own = records.filter(([name]) => name === ANY_ORIGIN);
  const wildcard = records.filter(([name]) => name === `*.${ANY_ORIGIN}`);
  if (own.length + wildcard.length < records.length || records.some(([, , , data]) => data.includes(ANY_ORIGIN)))
    return false;
  const builder = new ListEditBuilder('name-list');
  const note = `a name-list, with a policy that answers as ${settingOf(first.clause.get('file') as BindStatement)} does`;
  for (const { name, statement } of zones) {
    builder.put({ list: '', name });
    scope.conf.listed.set(statement, note);
  }
  const edit = builder.finish(false);
  const [atName, below] = [answerWith(own), wildcard.length === 0 ? 'answer-nxdomain' : answerWith(wildcard)];
  const isAlike = JSON.stringify(atName) === JSON.stringify(below);
  const actions: [string, Value][] = isAlike
    ? [['subdomain', below]]
    : [
        ['exact', atName],
        ['proper-subdomain', below],
      ];
  for (const [match, action] of actions) {
    const list = { type: 'name-list', edit, selector: (name: string): Value => ['qname', [name, match]] } as const;
    scope.view.policies.push({ name: 'blocked-zones', place: first.statement, selectors: [], action, list });
  }
  return true;
}
