// Stores V8's bytecode beside each bundle in dist/, so that a start need not compile it. The bytecode suits one version
// of Node, so npm runs this at installation too. Without it, everything works and starts more slowly.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

const DIST = fileURLToPath(new URL('../dist', import.meta.url));
const LOADER = join(DIST, 'engine/base/code-cache.js');
const COMMANDS = join(DIST, 'cli/launch/launch-oclif.bundle.cjs');

const SAMPLE_FILES = {
  'channel.conf': '',
  'sample.conf': `{ object => server listen-on-matching => ({ patterns => (127.0.0.1) port => 5300 }) }
    { object => resolver name => world max-cache-size => 10M hints => ('.' ((root.test (127.0.0.1)))) }
    { object => view name => world resolver => world }
    { object => view-selector view => world }
    { object => rule-list name => rules }
    { object => policy name => block selector => (and ()) action => (apply-rules (rules)) }
    { object => binding policy => block server => 1 priority => 10 }\n`,
  'sample.rpz': '$ORIGIN rpz.\n$TTL 300\n@ SOA ns admin 1 1 1 1 1\nb.test CNAME .\n*.b.test CNAME .\n',
};
/** None of these opens a socket. The last one loads the daemon's modules, and then fails for lack of its channel. */
const SAMPLE_COMMANDS = [
  'loadconf --all -c sample.vdb2 sample.conf',
  'list-load -c sample.vdb2 --name rules sample.rpz',
  'serve -f -c sample.vdb2 --no-statmon --channel missing',
];

function save(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, `${path}.cache`);
}

/** A command uses a small part of this bundle. So only the functions that some usual commands run are stored. */
async function cacheUsedFunctions({ codeCacheOf, compileBundle, runBundle }) {
  const script = compileBundle(COMMANDS);
  const { runWithOclif } = runBundle(COMMANDS, script);
  for (const [name, text] of Object.entries(SAMPLE_FILES)) writeFileSync(name, text, { mode: 0o600 });
  for (const command of SAMPLE_COMMANDS) await runWithOclif(command.split(' '));
  save(COMMANDS, codeCacheOf(COMMANDS, script));
  process.exit(0);
}

function runSampleCommands() {
  const folder = mkdtempSync(join(tmpdir(), 'cacheserve-build-'));
  const env = { HOME: folder, XDG_STATE_HOME: folder, NOM_CHANNEL_CONF: join(folder, 'channel.conf') };
  const args = [fileURLToPath(import.meta.url), '--sample'];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: folder, env, timeout: 120_000 });
  rmSync(folder, { recursive: true, force: true });
  if (status !== 0) throw new Error(`the sample commands failed: ${stderr}`);
}

function cacheAllFunctions(path, { codeCacheOf, compileBundle }) {
  setFlagsFromString('--no-lazy');
  const script = compileBundle(path);
  // V8 accepts bytecode only under the flags with which it was stored.
  setFlagsFromString('--lazy');
  save(path, codeCacheOf(path, script));
}

async function cacheBundles(loader) {
  const bundles = readdirSync(DIST, { recursive: true }).filter((name) => name.endsWith('.bundle.cjs'));
  for (const path of bundles.map((name) => join(DIST, name))) {
    if (path !== COMMANDS) cacheAllFunctions(path, loader);
    else if (loader.compileBundle(path).cachedDataRejected !== false) runSampleCommands();
  }
}

// In a checkout, npm installs before anything is built.
if (existsSync(LOADER)) {
  try {
    await (process.argv[2] === '--sample' ? cacheUsedFunctions : cacheBundles)(await import(LOADER));
  } catch (error) {
    console.error(`cacheserve: no code cache was made, so commands will start more slowly: ${error.message}`);
    if (process.argv[2] === '--sample') process.exit(1);
  }
}
