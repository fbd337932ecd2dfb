// Compiles native/system.c when this machine can. Without it the daemon runs over node:dgram, so a failure only warns.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const source = fileURLToPath(new URL('../native/system.c', import.meta.url));
const output = join(dirname(source), 'build', 'system.node');

function build() {
  if (process.platform !== 'linux') return 'it needs Linux';
  if (existsSync(output) && statSync(output).mtimeMs > statSync(source).ctimeMs) return undefined;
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
