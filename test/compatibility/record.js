// `npm run record-compatibility`: adds what is new to the recorded surface, and records a database and a dump for a
// format version that has none. With `-- --force` it also accepts breaks, and records the present format again.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { FORMAT_VERSION } from '#dist/engine/store/format.js';
import { openDatabase, parseObjects } from '#dist/index.js';
import { Sandbox } from '#test/cli.js';
import { addDeclared } from './declared.js';
import { addObserved } from './observed.js';
import { collect, digestOf, EVERYTHING, RECORDS } from './sample.js';
import { Surface } from './surface.js';

const force = process.argv.includes('--force');

/** Enough entries for a list of several blocks. */
const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');

/** Makes a history with each kind of change. Returns a digest of the configuration after each revision. */
async function makeHistory(box, path) {
  const database = await openDatabase(path, { create: true });
  const history = { user: 'operator', command: 'record', message: 'a reason' };
  const digests = {};
  const change = async (request) => {
    await (request.type ? database.call({ ...request, history }) : database.load(request, { replace: true, history }));
    const { revision } = await database.call({ type: 'database.information' });
    digests[revision] = digestOf(await collect(database.dump()));
    return revision;
  };
  const load = (type, name, text, fields) => change({ type, name, file: box.write('list', text), ...fields });

  await change(parseObjects(readFileSync(EVERYTHING)));
  const feed = { layer: 'feed', replace: true };
  await load(
    'name-list.load',
    'blocked',
    `malware.example\npardoned.example\n${lines(6000, (n) => `h${n}.bulk.example`)}`,
    feed,
  );
  await load(
    'address-list.load',
    'offices',
    lines(300, (n) => `198.18.${n >> 8}.${n & 255}`),
  );
  await load(
    'name-list.load',
    'blocked',
    lines(50, (n) => `h${n * 7}.bulk.example -`),
    { layer: 'feed' },
  );
  await change({ type: 'name-node.update', list: 'blocked', name: 'ads.example', tag: 'changed' });
  const good = await change({
    type: 'resolver.update',
    name: 'world',
    'preload+': [['late.example', 'A', '192.0.2.9']],
  });
  await change({ type: 'name-list.delete', name: 'blocked', layer: 'feed' });
  await change({ type: 'history.rollback', revision: good });
  await change({ type: 'action.delete', name: 'a17' });
  await change({ type: 'action.add', name: 'a17', action: 'truncate', comment: 'back again' });
  await database.close();
  return digests;
}

async function recordFormat(folder) {
  const box = new Sandbox();
  const digests = await makeHistory(box, box.path('site.vdb2'));
  const history = await box.json(['history', '-c', 'site.vdb2']);
  const dump = (...flags) => box.output(['dumpconf', '--all', '-c', 'site.vdb2', ...flags]);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'dump.conf.gz'), gzipSync(await dump()));
  writeFileSync(join(folder, 'dump.json.gz'), gzipSync(await dump('--json')));
  writeFileSync(join(folder, 'database.vdb2.gz'), gzipSync(readFileSync(box.path('site.vdb2'))));
  writeFileSync(join(folder, 'expected.json'), `${JSON.stringify({ digests, history }, null, 2)}\n`);
}

async function recordSurface(file) {
  const surface = new Surface();
  await addDeclared(surface);
  await addObserved(surface);
  const breaks = existsSync(file) ? surface.breaksOf(Surface.parse(readFileSync(file, 'utf8'))) : [];
  for (const line of breaks) console.error(line);
  if (breaks.length > 0 && !force) {
    console.error('Nothing was recorded: these changes would break existing scripts.');
    process.exit(1);
  }
  writeFileSync(file, String(surface));
}

mkdirSync(RECORDS, { recursive: true });
await recordSurface(join(RECORDS, 'surface.json'));
const folder = join(RECORDS, `format-${FORMAT_VERSION}`);
if (force || !existsSync(folder)) await recordFormat(folder);
