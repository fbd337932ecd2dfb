// The documented ways to install, with other versions of Node and npm. docs/testing.md describes the variable.
import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { Installation } from './installation.js';
import { doMainJob } from './main-job.js';

const TOOLCHAINS = (process.env.CACHESERVE_TOOLCHAINS ?? '').split(/\s+/).filter(Boolean);
/** The install script of better-sqlite3 12 gives up at once, as on a server without a compiler or the internet. */
const NO_SQLITE_BUILD = { npm_config_build_from_source: 'true', MAKE: 'false' };

let source;
const made = new Map();
const once = (make) => made.get(make) ?? made.set(make, source[make]()).get(make);
const WAYS = {
  package: () => [once('pack')],
  'no-scripts': () => ['--ignore-scripts', ...WAYS.package()],
  git: () => ['--install-links', '--allow-git=all', once('makeRepository')],
};

/** Returns a PATH that begins with this Node and npm. */
function pathWith(node, npm, folder) {
  source.npm(['install', '--prefix', folder, `npm@${npm}`]);
  mkdirSync(`${folder}/bin`);
  symlinkSync(node, `${folder}/bin/node`);
  return `${folder}/bin:${folder}/node_modules/.bin:${process.env.PATH}`;
}

if (TOOLCHAINS.length === 0) test('other versions of Node and npm', { skip: 'CACHESERVE_TOOLCHAINS is not set' });
for (const [index, toolchain] of TOOLCHAINS.entries()) {
  const [node, npm, ...ways] = toolchain.split(',');
  let PATH;
  for (const way of ways.length > 0 ? ways : Object.keys(WAYS)) {
    test(`${node} with npm ${npm}: ${way}`, async (context) => {
      source ??= new Installation({ global: true });
      PATH ??= pathWith(node, npm, source.box.path(`tools-${index}`));
      const installation = new Installation({ global: true, env: { PATH } });
      assert.ok(installation.npm(['--version']).startsWith(npm));
      const isThisNode =
        installation.run('node', ['-p', 'process.versions.modules']).trim() === process.versions.modules;
      installation.npm(['install', '--global', ...WAYS[way]()], { env: isThisNode ? {} : NO_SQLITE_BUILD });
      await doMainJob(context, installation, { withCFile: true });
    });
  }
}
