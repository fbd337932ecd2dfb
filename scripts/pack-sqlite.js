// Copies better-sqlite3 and its compiled part into native/build/, where a package holds them. They serve an installation
// that has the same major version of Node and could not run the library's install script.
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { loadSqlite, PACKED_SQLITE } from '#dist/engine/base/sqlite.js';

/** Throws if no SQLite works here. */
export function copySqlite(destination) {
  const require = createRequire(import.meta.url);
  const folder = dirname(dirname(require.resolve(loadSqlite().library)));
  if (folder === destination) return;
  const binary = Object.keys(require.cache).find((file) => file.startsWith(`${folder}/`) && file.endsWith('.node'));
  rmSync(destination, { recursive: true, force: true });
  mkdirSync(destination, { recursive: true });
  for (const name of ['lib', 'LICENSE', 'package.json']) {
    cpSync(join(folder, name), join(destination, name), { recursive: true });
  }
  cpSync(binary, join(destination, 'better_sqlite3.node'));
}

export function packSqlite() {
  const folder = dirname(PACKED_SQLITE);
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    if (name.startsWith('sqlite-')) rmSync(join(folder, name), { recursive: true });
  }
  try {
    copySqlite(PACKED_SQLITE);
  } catch (error) {
    console.warn(`cacheserve: the package will hold no compiled SQLite: ${error.message}`);
  }
}
