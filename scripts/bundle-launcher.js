// Bundles the launcher with the one-shot form of `tell` as one CommonJS file. Starting Node's ES module loader and
// resolving two dozen files would take longer than the command itself.
import { renameSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const output = fileURLToPath(new URL('../dist/cli/launch.cjs', import.meta.url));
const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL('../src/cli/launch.ts', import.meta.url))],
  external: ['./launch-oclif.js'],
  // The bundled modules use it only for createRequire, which takes a path too.
  define: { 'import.meta.url': '__filename' },
  bundle: true,
  minify: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  write: false,
});
writeFileSync(`${output}.${process.pid}`, outputFiles[0].contents);
renameSync(`${output}.${process.pid}`, output);
