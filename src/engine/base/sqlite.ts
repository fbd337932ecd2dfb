import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type Database from 'better-sqlite3';
import { messageOf, Refusal } from './errors.js';

/** A copy of better-sqlite3, and the file of its compiled part if the library cannot find that by itself. */
export interface SqliteSource {
  readonly library: string;
  readonly nativeBinding?: string;
}

interface LoadedSqlite extends SqliteSource {
  readonly Connection: typeof Database;
}

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
/** Packing puts the library here, compiled for the version of Node that packs. */
export const PACKED_SQLITE = `${ROOT}native/build/sqlite-abi${process.versions.modules}`;

const SOURCES: readonly SqliteSource[] = [
  // Version 13 comes compiled, so it needs no install script. It crashes a Node whose Node-API is older than 10.
  ...(Number(process.versions.napi) >= 10 ? [{ library: 'better-sqlite3-napi' }] : []),
  { library: 'better-sqlite3' },
  { library: `${PACKED_SQLITE}/lib/index.js`, nativeBinding: `${PACKED_SQLITE}/better_sqlite3.node` },
];

let loaded: LoadedSqlite | undefined;

function missing(failures: readonly unknown[]): Refusal {
  const texts = failures.map((failure) => messageOf(failure).replace(/\s+/g, ' '));
  const unfit = texts.find((text) => !/^(?:Cannot find module|Could not locate the bindings)/.test(text));
  let cause = "npm's install scripts were blocked, or could not download or compile it";
  if (unfit !== undefined)
    cause = unfit.includes('NODE_MODULE_VERSION') ? 'it was installed under another Node' : unfit;
  return new Refusal(
    `the compiled part of SQLite (better-sqlite3) is missing for Node ${process.versions.node}`,
    `${cause}. Install cacheserve again with this Node. Before Node 22.14, that needs install scripts and a download or a C++ compiler; see ${ROOT}docs/installation.md`,
  );
}

/** The first copy of the library that works with this Node. */
export function loadSqlite(): LoadedSqlite {
  if (loaded !== undefined) return loaded;
  const failures: unknown[] = [];
  for (const source of SOURCES) {
    try {
      const Connection = createRequire(import.meta.url)(source.library) as typeof Database;
      new Connection(':memory:', { nativeBinding: source.nativeBinding }).close();
      loaded = { ...source, Connection };
      return loaded;
    } catch (error) {
      failures.push(error);
    }
  }
  throw missing(failures);
}

export function connectSqlite(file: string, options: Database.Options): Database.Database {
  const { Connection, nativeBinding } = loadSqlite();
  return new Connection(file, { ...options, nativeBinding });
}
