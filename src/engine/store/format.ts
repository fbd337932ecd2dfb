import { closeSync, openSync, readSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { Refusal } from '../base/errors.js';
import { waitingForLock } from './access/lock-wait.js';
import { APPLICATION_ID, addPackedNames, lacksPackedNames, MIGRATIONS } from './migrations.js';

const SQLITE_MAGIC = 'SQLite format 3\0';
const HEADER = { size: 100, version: 60, applicationId: 68 };

export const FORMAT_VERSION = MIGRATIONS.length;

function refuseNewer(path: string, version: number): void {
  if (version <= FORMAT_VERSION) return;
  const detail = `${path} has format ${version}, and this release reads up to ${FORMAT_VERSION}; upgrade cacheserve`;
  throw new Refusal('database is too new', detail);
}

/** Looks at the file without SQLite, which might recover a journal or add files beside a database that is not ours. */
export function checkHeader(path: string): void {
  const header = Buffer.alloc(HEADER.size);
  const descriptor = openSync(path, 'r');
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  const isSqlite = header.toString('latin1', 0, SQLITE_MAGIC.length) === SQLITE_MAGIC;
  if (!isSqlite || header.readUInt32BE(HEADER.applicationId) !== APPLICATION_ID) {
    const advice = isSqlite ? 'is the SQLite file of another program' : 'is something else; loadconf reads text dumps';
    throw new Refusal('not a cacheserve database', `${path} ${advice}`);
  }
  refuseNewer(path, header.readUInt32BE(HEADER.version));
}

export function formatOf(database: Database): number {
  return Number(database.pragma('user_version', { simple: true }));
}

/** Brings an empty or older database to the current format, in one transaction. */
export function migrate(database: Database, path: string): void {
  if (formatOf(database) === FORMAT_VERSION && !lacksPackedNames(database)) return;
  const upgrade = database.transaction(() => {
    const version = formatOf(database);
    refuseNewer(path, version);
    for (const step of MIGRATIONS.slice(version)) step(database);
    if (lacksPackedNames(database)) addPackedNames(database);
    database.pragma(`user_version = ${FORMAT_VERSION}`);
  });
  waitingForLock(database, upgrade.immediate);
}
