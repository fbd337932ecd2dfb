// Installs the dependencies of a checkout unless they are already there, so that one npm command is enough.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);

function packagesOf(lockFile) {
  const path = new URL(lockFile, root);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

const installed = packagesOf('node_modules/.package-lock.json');
const isMissing = ([path, { version, optional }]) => path !== '' && !optional && installed[path]?.version !== version;

if (Object.entries(packagesOf('package-lock.json')).some(isMissing)) {
  console.error('Installing dependencies. SQLite may have to be compiled, which takes about two minutes.');
  // The npm command that runs this script passes its own flags on, and may want standard output for itself.
  const flags = ['--include=dev', '--no-global', '--no-dry-run', '--loglevel=error', '--no-audit', '--no-fund'];
  const { status } = spawnSync('npm', ['ci', ...flags], {
    cwd: fileURLToPath(root),
    stdio: ['ignore', process.stderr, process.stderr],
  });
  process.exit(status ?? 1);
}
