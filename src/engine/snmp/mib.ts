import { getEntry, isTable, type Table, type Value } from '../base/value.js';
import { type Datum, displayString, gauge, type Oid, timeTicks } from './variables.js';

/*
 * The objects of CACHESERVE-MIB, from which the file in mibs/ is generated. A position in these lists is part of an
 * OID that managers have stored, so entries are only ever added at the end.
 */

/** Under Net-SNMP's arc for local use, as the project has no enterprise number of its own. */
export const MIB_ROOT: Oid = [1, 3, 6, 1, 4, 1, 8072, 9999, 9999, 9434];
export const OBJECTS_ROOT: Oid = [...MIB_ROOT, 1];

export interface MibColumn {
  readonly name: string;
  readonly syntax: string;
  readonly description: string;
  /** From the responses that make up one row. */
  read(row: Table): Datum;
}

export interface MibTable {
  readonly name: 'Engine' | 'Server' | 'Resolver' | 'View';
  readonly description: string;
  /** Every table is indexed by engine; this says whether the name of an object follows. */
  readonly byName: boolean;
  readonly columns: readonly MibColumn[];
}

/** Column 1 is kept for a table's index. */
export const FIRST_COLUMN = 2;
/** An OID has at most 128 parts, and a name takes one for each octet. */
export const MAX_NAME_OCTETS = 100;

function textAt(row: Table, path: string): string {
  let value: Value | undefined = row;
  for (const key of path.split('.')) value = isTable(value) ? getEntry(value, key) : undefined;
  return typeof value === 'string' ? value : '';
}

function text(name: string, path: string, description: string): MibColumn {
  return { name, syntax: 'DisplayString', description, read: (row) => displayString(textAt(row, path)) };
}

function level(name: string, path: string, description: string, unit = 1): MibColumn {
  return { name, syntax: 'Gauge32', description, read: (row) => gauge(Number(textAt(row, path)) / unit) };
}

function total(name: string, path: string, description: string, scale = 1): MibColumn {
  const read = (row: Table): Datum => ({
    type: 'Counter64',
    value: BigInt.asUintN(64, BigInt(Math.floor(Number(textAt(row, path)) * scale) || 0)),
  });
  return { name, syntax: 'Counter64', description, read };
}

/** Columns named after the statistics that they show. */
function statistics(make: typeof total, descriptions: Record<string, string>): MibColumn[] {
  return Object.entries(descriptions).map(([statistic, description]) => {
    const name = statistic.replace(/(?:^|-)(\w)/g, (_, letter: string) => letter.toUpperCase());
    return make(name, `statistics.${statistic}`, description);
  });
}

export function operStatus(row: Table): Datum {
  return { type: 'Integer', value: row.status === 'up' ? 1 : 2 };
}

const RESET_TIME = level(
  'ResetTime',
  'reset-time',
  'When the counters of this row last started from zero, in seconds since 1970.',
);

const ENGINE_COLUMNS: readonly MibColumn[] = [
  text('Name', 'name', 'The name of its channel.'),
  text('Type', 'type', 'cacheserve or statmon.'),
  text('Version', 'version', 'The version that it last reported.'),
  {
    name: 'Status',
    syntax: 'INTEGER { up(1), down(2) }',
    description: 'Whether it answers on its channel.',
    read: operStatus,
  },
];

const SERVER_COLUMNS: readonly MibColumn[] = [
  {
    name: 'Uptime',
    syntax: 'TimeTicks',
    description: 'The time since the server started.',
    read: (row) => timeTicks(Number(row['current-time']) - Number(row['server-start-time'])),
  },
  RESET_TIME,
  level('Memory', 'memory-in-use', 'Memory in use, in KiB.', 1024),
  total('UserTime', 'user-time', 'CPU time in user mode, in milliseconds.', 1000),
  total('SystemTime', 'system-time', 'CPU time in the kernel, in milliseconds.', 1000),
  ...statistics(level, {
    'recursion-contexts-in-use': 'Recursions under way.',
    'tcp-clients': 'Open TCP connections from clients.',
  }),
  ...statistics(total, {
    'requests-received': 'Requests from clients.',
    'responses-sent': 'Responses to clients.',
    'requests-sent': 'Requests to other servers.',
    'responses-received': 'Responses from other servers.',
    'tcp-requests-sent': 'Requests to other servers over TCP.',
    lookups: 'Lookups of a name and type; one request may take several.',
    'recursive-lookups': 'Lookups that the cache could not answer.',
    'requests-no-view': 'Requests that no view-selector matched.',
    'rate-limited-requests': 'Requests to other servers that a rate limit held back.',
    'suppressed-duplicate-queries': 'Requests dropped because the same one was under way.',
    'malformed-requests-dropped': 'Packets dropped because they were no DNS request.',
    'formerr-loop-dropped': 'Requests left unanswered to end a FORMERR loop.',
    'tcp-connections-accepted': 'TCP connections accepted from clients.',
    'tcp-connections-rejected': 'TCP connections turned away.',
  }),
];

const RESOLVER_COLUMNS: readonly MibColumn[] = [
  text('Name', 'name', 'The name of the resolver.'),
  RESET_TIME,
  level('CacheMemory', 'cache-memory-in-use', 'Memory that its cache uses, in KiB.', 1024),
  ...statistics(level, { 'active-recursions': 'Recursions under way.' }),
  ...statistics(total, {
    queries: 'Queries from clients.',
    lookups: 'Lookups of a name and type; one query may take several.',
    'cache-misses': 'Lookups that missed the cache.',
    'recursive-lookups': 'Lookups that needed a recursion.',
    'proactive-lookups': 'Lookups made to refresh an entry before it expires.',
    'queued-prefetches': 'Refreshes that had to wait for room.',
    'requests-sent': 'Requests to other servers.',
    'tcp-requests-sent': 'Requests to other servers over TCP.',
    'rate-limited-requests': 'Requests to other servers that a rate limit held back.',
    'dnssec-validations-success': 'Validations that proved data secure.',
    'dnssec-validations-insecure': 'Validations that proved data unsigned.',
    'dnssec-validations-failure': 'Validations that failed.',
    'dropped-recursions': 'Recursions not started because of load.',
    'interrupted-recursions': 'Recursions cut short because of load.',
    'interrupted-before-recursion': 'Queries given up before their recursion began.',
    'interrupted-recursion-waits': 'Queries given up while they waited for a recursion.',
    'id-spoofing-defense-queries': 'Requests moved to TCP because of suspected spoofing.',
    'ignored-referral-lookups': 'Referrals that were not followed.',
  }),
  ...['NoError', 'NxDomain', 'ServFail', 'Refused', 'FormErr'].map((rcode) =>
    total(
      `Responses${rcode}`,
      `statistics.responses-by-rcode.${rcode.toUpperCase()}`,
      `Responses with ${rcode.toUpperCase()}.`,
    ),
  ),
];

/** Numbered from 2 under `OBJECTS_ROOT`; the objects of notifications are 1. */
export const MIB_TABLES: readonly MibTable[] = [
  { name: 'Engine', description: 'The engines that the agent watches.', byName: false, columns: ENGINE_COLUMNS },
  { name: 'Server', description: 'The statistics of each server that is up.', byName: false, columns: SERVER_COLUMNS },
  { name: 'Resolver', description: 'The statistics of each resolver.', byName: true, columns: RESOLVER_COLUMNS },
  {
    name: 'View',
    description: 'The views of each server.',
    byName: true,
    columns: [
      text('Name', 'name', 'The name of the view.'),
      text('Resolver', 'resolver', 'The resolver that it uses.'),
    ],
  },
];

export function tableOid(table: MibTable): Oid {
  return [...OBJECTS_ROOT, MIB_TABLES.indexOf(table) + 2];
}
