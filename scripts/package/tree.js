// The files of every package, laid out as in /usr or /usr/local. They work from any folder.
import { cpSync, existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { COMPLETION_SCRIPTS } from '#dist/cli/completion/scripts.js';
import { PACKED_SQLITE } from '#dist/engine/base/sqlite.js';
import { whyNoNative } from '#dist/engine/net/native.js';
import { copySqlite } from '../pack-sqlite.js';
import { manPages } from './man-pages.js';
import { CHECKOUT, link, MANIFEST, readJson, run, write } from './tools.js';

const OWN_FILES = [
  ...'LICENSE README.md bin dist docs editors examples mibs native/build/system.node'.split(' '),
  ...'oclif.manifest.json package.json packaging web'.split(' '),
];
/** Type declarations, and the files that a build is still writing. */
const NOT_NEEDED = /\/dist\/types$|\.d\.[cm]?ts$|\.(?:c?js|map|txt)\.\d+$/;
const SYSTEM_LIBRARY = /^(?:linux-vdso|\/\S*ld-linux\S*|lib(?:c|m|dl|rt|pthread|gcc_s|stdc\+\+))\.so/;
const NODE_LICENCES = [
  'LICENSE',
  'share/doc/nodejs/LICENSE',
  'share/doc/node/LICENSE',
  'share/licenses/nodejs/LICENSE',
];
const NODE = realpathSync(process.execPath);

export const EXECUTABLES = Object.keys(MANIFEST.bin);

function checkNode() {
  const needed = run('ldd', [NODE]).trim().split('\n');
  const foreign = needed.map((line) => line.trim().split(' ')[0]).filter((name) => !SYSTEM_LIBRARY.test(name));
  if (foreign.length > 0) {
    throw new Error(`${NODE} needs ${foreign.join(', ')}, which a target may lack; use a Node from nodejs.org`);
  }
}

function nodeLicence() {
  const file = NODE_LICENCES.map((name) => join(NODE, '../..', name)).find(existsSync);
  if (file === undefined) throw new Error(`the licence of ${NODE} is not beside it; use a Node from nodejs.org`);
  return readFileSync(file, 'utf8');
}

/** The folders, relative to the checkout, of the libraries that the program loads. SQLite is copied by itself. */
function libraryFolders() {
  const found = new Set();
  const locate = (name, from) => {
    const folder = join(from, 'node_modules', name);
    if (existsSync(join(CHECKOUT, folder, 'package.json'))) return folder;
    return from === '.' ? undefined : locate(name, dirname(from));
  };
  const add = (names, from, isRequired) => {
    for (const name of Object.keys(names ?? {})) {
      const folder = locate(name, from);
      if (folder === undefined && isRequired) throw new Error(`${name} is not installed; run npm ci`);
      if (folder === undefined || found.has(folder)) continue;
      const { dependencies, optionalDependencies, libc } = readJson(join(CHECKOUT, folder, 'package.json'));
      if (libc?.includes('musl')) continue;
      found.add(folder);
      add(dependencies, folder, true);
      add(optionalDependencies, folder, false);
    }
  };
  add(MANIFEST.dependencies, '.', true);
  return [...found].sort();
}

/** Some libraries have their licence only at the end of their README. */
function licenceInReadme(folder) {
  const readme = join(folder, 'README.md');
  return (existsSync(readme) && /^#+ Licen[sc]e.*/ims.exec(readFileSync(readme, 'utf8'))) || [];
}

function licenceOf(folder) {
  const { name, version, license } = readJson(join(folder, 'package.json'));
  const files = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(?:licen[sc]e|notice|copying)/i.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8'));
  if (files.length === 0) files.push(...licenceInReadme(folder));
  return [`==== ${name} ${version} (${license ?? 'see the text'}) ====`, ...files].join('\n\n');
}

/** Returns the folders of the libraries. */
function copyProgram(home) {
  const filter = (path) => !NOT_NEEDED.test(path) && basename(path) !== 'node_modules';
  const libraries = libraryFolders();
  for (const name of [...OWN_FILES, ...libraries]) {
    cpSync(join(CHECKOUT, name), join(home, name), { recursive: true, dereference: true, filter });
  }
  const sqlite = relative(CHECKOUT, PACKED_SQLITE);
  copySqlite(join(home, sqlite));
  cpSync(NODE, join(home, 'runtime/node'));
  return [sqlite, ...libraries].map((name) => join(home, name));
}

/** A legacy command knows itself by the name of the script that Node is given, so each name has a link in runtime/. */
function writeExecutable(tree, name) {
  link(`../${MANIFEST.bin[name]}`, join(tree, 'lib/cacheserve/runtime', name));
  const lines = [
    '#!/bin/sh',
    'self=$0',
    '[ ! -L "$self" ] || self=$(readlink -f -- "$self")',
    'runtime=$(dirname -- "$self")/../lib/cacheserve/runtime',
    `exec "$runtime/node" "$runtime/${name}" "$@"`,
  ];
  write(join(tree, 'bin', name), `${lines.join('\n')}\n`, 0o755);
}

/** The original's folders, in `nom`. `prefix` is the way from there to the tree. */
export function linkOriginalPaths(nom, prefix) {
  for (const folder of ['bin', 'sbin']) {
    for (const name of EXECUTABLES) link(join('..', prefix, 'bin', name), join(nom, folder, name));
  }
  for (const name of readdirSync(join(CHECKOUT, 'mibs'))) {
    link(join('../../..', prefix, 'lib/cacheserve/mibs', name), join(nom, 'share/snmp/mibs', name));
  }
  link(join('..', prefix, 'lib/cacheserve/docs'), join(nom, 'doc/cacheserve'));
}

export async function writeTree(tree) {
  checkNode();
  if (whyNoNative !== undefined) throw new Error(`a package needs the C helper: ${whyNoNative}`);
  const home = join(tree, 'lib/cacheserve');
  const libraries = copyProgram(home);
  cpSync(join(home, 'packaging/cacheserve.service'), join(tree, 'lib/systemd/system/cacheserve.service'));
  for (const name of EXECUTABLES) {
    writeExecutable(tree, name);
    write(join(tree, 'share/bash-completion/completions', name), COMPLETION_SCRIPTS.bash);
  }
  write(join(tree, 'share/zsh/site-functions/_cacheserve'), COMPLETION_SCRIPTS.zsh);
  for (const [name, text] of await manPages()) write(join(tree, `share/man/man1/${name}.1.gz`), gzipSync(text));
  const licences = [
    `==== cacheserve ${MANIFEST.version} (${MANIFEST.license}) ====\n\n${readFileSync(join(home, 'LICENSE'), 'utf8')}`,
    `==== Node.js ${process.versions.node} (MIT) ====\n\n${nodeLicence()}`,
    '==== SQLite (public domain) ====',
    ...libraries.map(licenceOf),
  ];
  write(join(tree, 'share/doc/cacheserve/copyright'), `${licences.join('\n\n')}\n`);
  link('../../../lib/cacheserve/docs', join(tree, 'share/doc/cacheserve/manual'));
  run('chmod', ['-R', 'u=rwX,go=rX', tree]);
}
