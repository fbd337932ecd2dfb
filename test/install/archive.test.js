import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { Installation } from './installation.js';
import { doMainJob } from './main-job.js';

const installation = new Installation({ global: true });
const { box } = installation;
const prefix = box.path('a folder');
const home = join(prefix, 'lib/cacheserve');
const outputOf = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', maxBuffer: 2 ** 26 });
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const executables = Object.keys(readJson('package.json').bin);
let files;

before(() => {
  files = outputOf(process.execPath, 'scripts/package.js', '--output', box.path('packages')).trim().split('\n');
  for (const folder of [prefix, box.path('path')]) mkdirSync(folder);
  outputOf('tar', '-C', prefix, '--strip-components=1', '-xzf', files[0]);
  for (const name of ['dirname', 'readlink', 'sed', 'sh']) symlinkSync(`/bin/${name}`, box.path(`path/${name}`));
  box.env.PATH = box.path('path');
  installation.bin = join(prefix, 'nom/sbin');
  installation.handOver();
});

test("the archive does the main job through the original's paths, with no Node on PATH", (context) =>
  doMainJob(context, installation, { withCFile: true }));

test('every library loads from it, and has its licence', () => {
  const { dependencies } = readJson('package.json');
  const script = 'for (const name of process.argv.slice(1)) await import(name);';
  const args = ['--input-type=module', '-e', script, ...Object.keys(dependencies)];
  installation.run(join(home, 'runtime/node'), args, { cwd: home });
  const licences = readFileSync(join(prefix, 'share/doc/cacheserve/copyright'), 'utf8');
  for (const name of [...Object.keys(dependencies), 'cacheserve', 'Node.js', 'SQLite', 'better-sqlite3']) {
    assert.ok(licences.includes(`==== ${name} `), name);
  }
  assert.match(licences, /OpenSSL/);
  assert.ok(!existsSync(join(home, 'node_modules/typescript')));
});

test('every command and executable has a man page that shows its flags', () => {
  const commands = Object.entries(readJson('oclif.manifest.json').commands);
  const pages = [
    ...commands.map(([id, { flags }]) => [`cacheserve-${id}`, flags]),
    ...executables.map((name) => [name, {}]),
  ];
  const render = (name) => {
    const page = join(prefix, `share/man/man1/${name}.1.gz`);
    const { stdout, stderr } = spawnSync('man', ['--warnings=w', '-l', page], { encoding: 'utf8' });
    assert.equal(stderr, '', name);
    return stdout;
  };
  const shared = render('cacheserve');
  for (const [name, flags] of pages) {
    const text = render(name) + shared;
    for (const [flag, { hidden }] of Object.entries(flags)) {
      if (!hidden) assert.match(text, new RegExp(`--(\\[no-\\])?${flag}\\b`), name);
    }
  }
});

test('bash completes with the installed script', () => {
  const script =
    'source "$1"; COMP_LINE="cacheserve loadc" COMP_POINT=16; _cacheserve cacheserve loadc; echo $COMPREPLY';
  const args = ['-c', script, 'bash', join(prefix, 'share/bash-completion/completions/cacheserve')];
  assert.equal(installation.run('/bin/bash', args, { env: { PATH: `${prefix}/bin:${box.env.PATH}` } }), 'loadconf\n');
});

test('the .deb and the .rpm hold the same files, and no link leads nowhere', () => {
  const [, deb, rpm] = files;
  const root = box.path('deb');
  outputOf('dpkg-deb', '-x', deb, root);
  assert.equal(outputOf('find', root, prefix, '-xtype', 'l'), '');
  for (const name of executables)
    assert.equal(realpathSync(`${root}/usr/local/nom/sbin/${name}`), `${root}/usr/bin/${name}`);
  assert.match(outputOf('dpkg-deb', '-f', deb, 'Depends'), /libc6 \(>= /);
  const query = ['--dbpath', box.path('rpm'), '-qp', rpm];
  assert.match(outputOf('rpm', ...query, '--requires'), /^libc\.so\.6/m);
  const inRpm = new Set(outputOf('rpm', ...query, '--list').split('\n'));
  const inDeb = outputOf('find', root, '!', '-type', 'd', '-printf', '/%P\\n').trim().split('\n');
  assert.deepEqual(
    inDeb.filter((path) => !inRpm.has(path.replace('vendor-completions', 'site-functions'))),
    [],
  );
});

test('an unknown format is refused before anything is built', () => {
  const { status, stderr } = spawnSync(process.execPath, [
    'scripts/package.js',
    '--output',
    box.path('packages'),
    'msi',
  ]);
  assert.equal(status, 1);
  assert.match(String(stderr), /msi is not one of archive, deb, rpm/);
  assert.equal(readdirSync(box.path('packages')).length, 3);
});
