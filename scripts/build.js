// Compiles src/ and the C file. Types are checked separately (`npm run typecheck`), which keeps a build under a second.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import { bundleAll, writeOutput } from './bundle.js';

const root = fileURLToPath(new URL('..', import.meta.url));

function filesIn(folder, ending) {
  const path = join(root, folder);
  return existsSync(path) ? readdirSync(path, { recursive: true }).filter((name) => name.endsWith(ending)) : [];
}

async function compile(name) {
  const source = join(root, 'src', name);
  const output = join(root, 'dist', name.replace(/\.ts$/, '.js'));
  if (existsSync(`${output}.map`) && statSync(`${output}.map`).mtimeMs > statSync(source).ctimeMs && existsSync(output))
    return;
  const { code, map } = await transform(readFileSync(source, 'utf8'), {
    loader: 'ts',
    format: 'esm',
    target: 'node20',
    sourcefile: relative(dirname(output), source),
    sourcemap: 'external',
    sourcesContent: false,
  });
  mkdirSync(dirname(output), { recursive: true });
  writeOutput(output, `${code}//# sourceMappingURL=${basename(output)}.map\n`);
  writeOutput(`${output}.map`, map);
}

for (const name of filesIn('dist', '.js')) {
  if (existsSync(join(root, 'src', name.replace(/\.js$/, '.ts')))) continue;
  for (const stale of [name, `${name}.map`]) rmSync(join(root, 'dist', stale), { force: true });
}
const sources = filesIn('src', '.ts').filter((name) => !name.endsWith('.d.ts'));
for (const result of await Promise.allSettled(sources.map(compile))) {
  if (result.status === 'rejected') {
    console.error(result.reason.message);
    process.exitCode = 1;
  }
}
await Promise.all([bundleAll(), import('./command-index.js')]);
await import('./build-native.js');
await import('./build-code-cache.js');
