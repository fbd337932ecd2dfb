// Compiles native/system.c when this machine can. Without it the daemon runs over node:dgram, so a failure only warns.
// With --unless-working it keeps a binary that loads, such as the one that comes in the package.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, realpathSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const source = fileURLToPath(new URL('../native/system.c', import.meta.url));
const output = join(dirname(source), 'build', 'system.node');

function isUsable() {
  if (!process.argv.includes('--unless-working')) {
    const sources = readdirSync(dirname(source)).filter((name) => /\.[ch]$/.test(name));
    return sources.every((name) => statSync(output).mtimeMs > statSync(join(dirname(source), name)).ctimeMs);
  }
  return spawnSync(process.execPath, ['-e', 'require(process.argv[1])', output]).status === 0;
}

function build() {
  if (process.platform !== 'linux') return 'it needs Linux';
  if (existsSync(output) && isUsable()) return undefined;
  const prefixes = [process.env.npm_config_nodedir, join(dirname(realpathSync(process.execPath)), '..'), '/usr'];
  const headers = prefixes
    .filter(Boolean)
    .map((prefix) => join(prefix, 'include', 'node'))
    .find((folder) => existsSync(join(folder, 'node_api.h')));
  if (!headers) return "Node's header files are not installed";
  mkdirSync(dirname(output), { recursive: true });
  const partial = `${output}.${process.pid}`;
  const flags = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-shared', '-fPIC', '-I', headers];
  const result = spawnSync(process.env.CC ?? 'cc', [...flags, '-o', partial, source], { stdio: 'inherit' });
  if (result.status !== 0) return result.error ? `no C compiler (${result.error.message})` : 'the compiler failed';
  renameSync(partial, output);
  return undefined;
}

const problem = build();
if (problem) console.warn(`cacheserve: batched UDP was not built: ${problem}. The daemon will use node:dgram.`);
