// Builds what a package holds: dist/, the API's type declarations and the compiled parts. npm runs it to pack, and to
// install from git.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';

function run(...args) {
  const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// npm 10 and 11 pass --global on to the install that prepares its clone of a git URL. That install then
// puts a link to the clone where the package should go, and the clone is deleted. With --install-links it makes a copy.
const { npm_config_global: isGlobal, npm_config_install_links: copies, _PACOTE_NO_PREPARE_: inClone } = process.env;
if (isGlobal === 'true' && inClone && copies !== 'true' && !existsSync('node_modules/typescript')) {
  console.error('cacheserve: this npm needs --install-links to build a git URL during a --global install:');
  console.error('  npm install --global --install-links GIT-URL');
  process.exit(1);
}

if (!existsSync('node_modules/typescript')) run('scripts/bootstrap.js');
run('scripts/build.js');
rmSync('dist/types', { recursive: true, force: true });
run('node_modules/typescript/bin/tsc', '-p', 'tsconfig.api.json');
(await import('./pack-sqlite.js')).packSqlite();
