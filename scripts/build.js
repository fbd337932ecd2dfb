// Compiles src/ to dist/. Types are checked separately (`npm run typecheck`), which keeps a build under a second.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

function filesIn(folder, ending) {
  const path = join(root, folder);
  return existsSync(path) ? readdirSync(path, { recursive: true }).filter((name) => name.endsWith(ending)) : [];
}

async function compile(name) {
  const source = join(root, 'src', name);
  const output = join(root, 'dist', name.replace(/\.ts$/, '.js'));
  if (existsSync(output) && statSync(output).mtimeMs > statSync(source).ctimeMs) return;
  const options = { loader: 'ts', format: 'esm', target: 'node20', sourcefile: join('src', name) };
  const { code } = await transform(readFileSync(source, 'utf8'), options);
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(`${output}.${process.pid}`, code);
  renameSync(`${output}.${process.pid}`, output);
}

for (const name of filesIn('dist', '.js')) {
  if (!existsSync(join(root, 'src', name.replace(/\.js$/, '.ts')))) rmSync(join(root, 'dist', name), { force: true });
}
const sources = filesIn('src', '.ts').filter((name) => !name.endsWith('.d.ts'));
for (const result of await Promise.allSettled(sources.map(compile))) {
  if (result.status === 'rejected') {
    console.error(result.reason.message);
    process.exitCode = 1;
  }
}
await import('./bundle.js');
