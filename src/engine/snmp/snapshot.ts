import { hostname } from 'node:os';
import { stringToOctets } from '../base/octets.js';
import type { Table } from '../base/value.js';
import { productVersion } from '../control/process-facts.js';
import type { AgentSettings } from './directives.js';
import type { Driver } from './driver.js';
import { FIRST_COLUMN, MAX_NAME_OCTETS, MIB_ROOT, MIB_TABLES, operStatus, tableOid } from './mib.js';
import { type Datum, displayString, type Oid, timeTicks, type Variable, Variables } from './variables.js';

const SYSTEM_GROUP: Oid = [1, 3, 6, 1, 2, 1, 1];
/** Of NETWORK-SERVICES-MIB (RFC 2788), where managers of the original look engines up. */
export const APPL_TABLE: Oid = [1, 3, 6, 1, 2, 1, 27, 1];
/** The value of sysServices for an end host that offers applications. */
const DEFAULT_SERVICES = 72;

interface PlacedColumn {
  readonly oid: Oid;
  readonly table: (typeof MIB_TABLES)[number];
  read(row: Table): Datum;
}

const APPL_COLUMNS: readonly [number, (row: Table) => Datum][] = [
  [2, (row) => displayString(String(row.name))],
  [4, (row) => displayString(String(row.version))],
  [6, operStatus],
  [16, (row) => displayString(String(row.type))],
];

const COLUMNS: readonly PlacedColumn[] = [
  ...APPL_COLUMNS.map(([number, read]) => ({ oid: [...APPL_TABLE, 1, number], table: MIB_TABLES[0], read })),
  ...MIB_TABLES.flatMap((table) =>
    table.columns.map(({ read }, at) => ({ oid: [...tableOid(table), 1, FIRST_COLUMN + at], table, read })),
  ),
];

const SYSTEM_DESCRIPTION = displayString(`cacheserve snmpagent ${productVersion()}`);

function systemGroup({
  contact = '',
  location = '',
  name = hostname(),
  services,
}: AgentSettings['system']): Variable[] {
  const data: Datum[] = [
    SYSTEM_DESCRIPTION,
    { type: 'OID', value: MIB_ROOT.join('.') },
    timeTicks(process.uptime()),
    displayString(contact),
    displayString(name),
    displayString(location),
    { type: 'Integer', value: services ?? DEFAULT_SERVICES },
  ];
  return data.map((datum, at) => ({ oid: [...SYSTEM_GROUP, at + 1, 0], ...datum }));
}

function variablesOf({ index, rows }: Driver): Variable[] {
  return COLUMNS.flatMap(({ oid, table, read }) =>
    (rows[table.name] ?? []).flatMap((row) => {
      if (!table.byName) return [{ oid: [...oid, index], ...read(row) }];
      const name = stringToOctets(String(row.name));
      return name.length > MAX_NAME_OCTETS ? [] : [{ oid: [...oid, index, name.length, ...name], ...read(row) }];
    }),
  );
}

/** Everything that the agent serves. A subagent leaves the system group to its master. */
export function takeSnapshot(drivers: readonly Driver[], { master, system }: AgentSettings): Variables {
  const scalars = master ? systemGroup(system) : [];
  const objects = [...scalars.map(({ oid }) => oid.slice(0, -1)), ...COLUMNS.map(({ oid }) => oid)];
  return new Variables([...scalars, ...drivers.flatMap(variablesOf)], objects);
}
