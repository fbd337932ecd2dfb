// Gives each entry point in dist/ a bundle that holds all its imports, and a `.cjs` file that runs the bundle. Node's
// loader takes about a millisecond a module, and a daemon would load hundreds on its four threads.
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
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
  'engine/control/list-jobs/worker',
  'features/feeds/worker',
  'features/statmon/recorder-thread',
  'features/statmon/search-thread',
];

const { dependencies } = JSON.parse(readFileSync(join(DIST, '../package.json'), 'utf8'));
/** Every command needs these, and they are 160 files. Other libraries stay outside, and are loaded when first needed. */
const BUNDLED_LIBRARIES = ['@oclif/core', 'chalk'];
const EXTERNAL = [...Object.keys(dependencies).filter((name) => !BUNDLED_LIBRARIES.includes(name)), 'typescript'];

/** Replaces the file in one step, because tests may be running from dist/. */
export function writeOutput(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}

/** One character outside Latin-1 would double the memory that a bundle's text takes. */
function asAscii(code) {
  return code.replace(/[\u0080-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A bundled module goes on finding files from where its own file is. */
function keepModuleUrls(folder) {
  return (bundler) =>
    bundler.onLoad({ filter: /\.[cm]?js$/, namespace: 'file' }, ({ path }) => {
      const code = asAscii(readFileSync(path, 'utf8'));
      if (!path.startsWith(DIST)) return { contents: code };
      const ownPath = `require('node:path').join(__dirname, ${JSON.stringify(relative(folder, path))})`;
      const ownUrl = `require('node:url').pathToFileURL(${ownPath}).href`;
      return { contents: code.replaceAll('import.meta.url', () => ownUrl) };
    });
}

function linkToOtherBundle(bundler) {
  bundler.onResolve({ filter: /^\.\/launch-oclif\.js$/ }, () => ({ path: './launch-oclif.cjs', external: true }));
}

const COMMON = { absWorkingDir: DIST, bundle: true, platform: 'node', format: 'cjs', target: 'node20', write: false };

/** Node defines these globals with getters, which are slow. The threads that serve DNS read them once. */
const FIXED_GLOBALS = { before: '((Buffer, performance) => ', after: ')(Buffer, performance)' };

async function bundle(name) {
  const output = join(DIST, `${name}.bundle.cjs`);
  const { before = '', after = '' } = name.startsWith('daemon/threads/') ? FIXED_GLOBALS : {};
  const { outputFiles, metafile } = await build({
    ...COMMON,
    entryPoints: [join(DIST, `${name}.js`)],
    plugins: [
      { name: 'module-urls', setup: keepModuleUrls(dirname(output)) },
      { name: 'other-bundle', setup: linkToOtherBundle },
    ],
    external: EXTERNAL,
    supported: { 'dynamic-import': false },
    banner: { js: `${before}(function (module, require, __dirname) {` },
    footer: { js: `})${after}` },
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
    outfile: output,
    sourcemap: 'linked',
    sourcesContent: false,
    metafile: true,
  });
  for (const { path, contents } of outputFiles) writeOutput(path, contents);
  await writeStarter(name);
  return Object.keys(metafile.inputs);
}

/** The file that Node runs. It loads the bundle with its code cache. */
async function writeStarter(name) {
  const contents = `import { runBundle } from './engine/base/code-cache.js';
    module.exports = runBundle(\`\${__dirname}/${basename(name)}.bundle.cjs\`);`;
  const { outputFiles } = await build({ ...COMMON, stdin: { contents, resolveDir: DIST } });
  writeOutput(join(DIST, `${name}.cjs`), outputFiles[0].contents);
}

/** The licences of the libraries whose code is in the bundles. */
function writeLicences(inputs) {
  const folders = new Set(
    inputs.map((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input)?.[0]).filter(Boolean),
  );
  const texts = [...folders].sort().map((folder) => {
    const read = (name) => readFileSync(join(DIST, folder, name), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const files = readdirSync(join(DIST, folder)).filter((file) => /^(?:licen[sc]e|notice)/i.test(file));
    return [`==== ${name} ${version} (${license}) ====`, ...files.map(read)].join('\n\n');
  });
  writeOutput(join(DIST, 'bundled-licences.txt'), texts.join('\n\n'));
}

export async function bundleAll() {
  writeLicences((await Promise.all(ENTRY_POINTS.map(bundle))).flat());
}
