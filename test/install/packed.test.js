import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { before, test } from 'node:test';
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

function installAfresh(env) {
  rmSync(installation.prefix, { recursive: true, force: true });
  installation.npm(['install', '--global', tarball], { env });
}

before(() => {
  execFileSync('npm', ['pack', '--silent', '--pack-destination', installation.box.folder]);
  tarball = installation.box.path(readdirSync(installation.box.folder).find((name) => name.endsWith('.tgz')));
  installation.handOver();
  installAfresh();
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

test('it installs without a C compiler, and does the main job', async (context) => {
  installAfresh({ CC: 'no-such-compiler' });
  await doMainJob(context, installation, { withCFile: false });
});
