// Builds what a package holds: dist/ and the API's type declarations. npm runs it to pack, and to install from git.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';

function run(...args) {
  const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// npm passes --global on to the install that prepares its clone, which then replaces the folder being installed into.
if (process.env.npm_config_global === 'true' && process.env._PACOTE_NO_PREPARE_) {
  console.error('cacheserve: npm cannot build a git URL during a --global install. Pack it first:');
  console.error('  npm install --global "$(npm pack --silent GIT-URL)"');
  process.exit(1);
}

if (!existsSync('node_modules/typescript')) run('scripts/bootstrap.js');
run('scripts/build.js');
rmSync('dist/types', { recursive: true, force: true });
run('node_modules/typescript/bin/tsc', '-p', 'tsconfig.api.json');
