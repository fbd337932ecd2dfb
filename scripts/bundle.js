// Gives each entry point in dist/ a twin that holds all its imports, as one CommonJS file. Node's loader takes about a
// millisecond a module, and a daemon would load hundreds on its four threads.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const DIST = fileURLToPath(new URL('../dist', import.meta.url));
/** The first holds only the one-shot form of `tell`, and the second every command. */
const ENTRY_POINTS = [
  'cli/launch/launch',
  'cli/launch/launch-oclif',
  'daemon/supervised',
  'daemon/threads/query-thread',
  'daemon/threads/recursor-thread',
];

/** Replaces the file in one step, because tests may be running from dist/. */
export function writeOutput(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}

/** A bundled module goes on finding files from where its own file is. */
function keepModuleUrls(folder) {
  return (bundler) =>
    bundler.onLoad({ filter: /\.js$/, namespace: 'file' }, ({ path }) => {
      const ownPath = `require('node:path').join(__dirname, ${JSON.stringify(relative(folder, path))})`;
      const ownUrl = `require('node:url').pathToFileURL(${ownPath}).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', () => ownUrl) };
    });
}

function linkToOtherBundle(bundler) {
  bundler.onResolve({ filter: /^\.\/launch-oclif\.js$/ }, () => ({ path: './launch-oclif.cjs', external: true }));
}

async function bundle(name) {
  const output = join(DIST, `${name}.cjs`);
  const { outputFiles } = await build({
    entryPoints: [join(DIST, `${name}.js`)],
    absWorkingDir: DIST,
    plugins: [
      { name: 'module-urls', setup: keepModuleUrls(dirname(output)) },
      { name: 'other-bundle', setup: linkToOtherBundle },
    ],
    // Libraries stay outside, and each is still loaded only when the module that needs it first runs.
    packages: 'external',
    supported: { 'dynamic-import': false },
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    outfile: output,
    sourcemap: 'linked',
    sourcesContent: false,
    write: false,
  });
  for (const { path, contents } of outputFiles) writeOutput(path, contents);
}

export async function bundleAll() {
  await Promise.all(ENTRY_POINTS.map(bundle));
}
