import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { before, test } from 'node:test';
import { basicConfiguration, freePort } from '#test/daemon.js';
import { Installation } from './installation.js';
import { doMainJob } from './main-job.js';

const PROGRAM = `
import { connect, openDatabase, Refusal, type Table } from 'cacheserve';

const database = await openDatabase('typed.vdb2', { create: true });
await database.call({ type: 'layer.add', name: 'feed', priority: 5 });
const layer: Table = await database.call({ type: 'layer.get', name: 'feed' });
await database.close();
// @ts-expect-error: a channel is a string
const failure: unknown = await connect(9434).catch((error) => error);
console.log(layer.priority, failure instanceof Error, new Refusal('no').reason);
`;

const installation = new Installation({ global: true });
let tarball;

function installAfresh(flags, env) {
  const other = new Installation({ global: true });
  other.npm(['install', '--global', ...flags, tarball], { env });
  return other;
}

before(() => {
  tarball = installation.pack();
  installation.npm(['install', '--global', tarball]);
});

test('the packed package does the main job', (context) => doMainJob(context, installation, { withCFile: true }));

test('every library that it imports is one of its dependencies', () => {
  const { dependencies } = JSON.parse(readFileSync(join(installation.root, 'package.json'), 'utf8'));
  const imported = readdirSync(join(installation.root, 'dist'), { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .map((name) => readFileSync(join(installation.root, 'dist', name), 'utf8'))
    .flatMap((code) => [
      ...code.matchAll(/(?:^(?:import|export|}).* from |\bimport\(|\)\()"((?:@[\w-]+\/)?\w[\w:-]*)[/"]/gm),
    ])
    .map((match) => match[1]);
  assert.ok(imported.includes('@oclif/core'));
  assert.deepEqual(
    imported.filter((name) => !isBuiltin(name) && !(name in dependencies)),
    [],
  );
});

test('a TypeScript program compiles against it, and runs', () => {
  const { box } = installation;
  mkdirSync(box.path('node_modules'));
  symlinkSync(installation.root, box.path('node_modules/cacheserve'));
  installation.write('program.mts', PROGRAM);
  const types = ['--typeRoots', resolve('node_modules/@types'), '--types', 'node'];
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2022', ...types, 'program.mts'];
  const compiler = spawnSync(resolve('node_modules/.bin/tsc'), flags, { cwd: box.folder, encoding: 'utf8' });
  assert.equal(compiler.status, 0, compiler.stdout);
  assert.equal(installation.run(process.execPath, ['program.mjs']), '5 true no\n');
});

test('it installs without a compiler or a download of SQLite, and does the main job', async (context) => {
  const env = { CC: 'no-such-compiler', CXX: 'no-such-compiler', npm_config_build_from_source: 'true' };
  await doMainJob(context, installAfresh([], env), { withCFile: true });
});

test('it works with install scripts blocked, and says which compiled part is missing', async (context) => {
  const other = installAfresh(['--ignore-scripts']);
  const cacheserve = (...args) => other.run(`${other.bin}/cacheserve`, args);
  const failure = (...args) => other.run('sh', ['-c', '! "$@" 2>&1', 'sh', `${other.bin}/cacheserve`, ...args]);
  const built = join(other.root, 'native/build');

  writeFileSync(join(built, 'system.node'), 'compiled for another machine');
  await context.test('without the C file', (inner) => doMainJob(inner, other, { withCFile: false }));
  other.write('channel.conf', `cacheserve ${await freePort()} test-secret\n`);
  other.write('quiet.conf', basicConfiguration(await freePort()));
  cacheserve('loadconf', '--all', '-c', 'quiet.vdb2', 'quiet.conf');
  const log = failure('serve', '-f', '-c', 'quiet.vdb2', '--takeover');
  const [, remedy] = /system\.node: .*install a C compiler and run: (.*)/.exec(log);
  other.run('sh', ['-c', remedy]);
  other.run(process.execPath, ['-e', 'require(process.argv[1])', join(built, 'system.node')]);

  for (const folder of [built, join(other.root, 'node_modules/better-sqlite3-napi')]) {
    rmSync(folder, { recursive: true, force: true });
  }
  const message = /^Error: the compiled part of SQLite .* is missing for Node .*install scripts were blocked.*\n$/;
  assert.match(failure('loadconf', '--all', '-c', 'new.vdb2', 'quiet.conf'), message);
  assert.match(failure('dumpconf', '--all', '-c', 'quiet.vdb2'), message);
  assert.ok(!existsSync(other.box.path('new.vdb2')));

  rmSync(join(other.root, 'dist'), { recursive: true });
  assert.match(failure('--version'), /^Error: cacheserve is not built/);
});
