import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { SITE } from '#test/language.js';
import { startLanguageServer } from '#test/language-client.js';

const BINDING = '{ object => binding policy => block server => 1 priority => 2 }';

test('a folder is read as people keep it, and the server ends with its editor', async (context) => {
  const box = new Sandbox();
  for (const name of ['site', 'dumps', 'cacheserve-edit-x']) mkdirSync(box.path(name), { mode: 0o755 });
  box.write('site/base.conf', Buffer.from(`\ufeff${SITE.replaceAll('\n', '\r\n')}`, 'utf16le'));
  box.write('site/package.json', '{ "name": "other" }');
  box.write('site/base.conf~', SITE);
  execFileSync('mkfifo', [box.path('site/pipe.conf')]);
  const server = await startLanguageServer(context, box);
  await server.open('site/new.conf', `# 😀\n{ comment => "😀" ${BINDING.slice(2)}`);
  await server.shows('site/new.conf', /^$/);
  const [{ uri, range }] = await server.ask('definition', 'site/new.conf', 1, 48);
  assert.deepEqual([uri.split('/').at(-1), range.start], ['base.conf', { line: 5, character: 27 }]);
  const late = `{ object => name-node list => malware name => bad.test }
    { object => policy name => late selector => (qname (malware exact)) action => drop }
    { object => binding policy => late view => world priority => 9 }`;
  await server.open('site/late.conf', late);
  await server.shows('site/late.conf', /^policy 'late': can never act.*policy 'block'$/);
  await server.close('site/late.conf');
  await server.open('site/twin.conf', '{ object => name-list name => malware }');
  await server.shows('site/base.conf', /also defined at twin.conf:1/);
  await server.close('site/twin.conf');
  await server.shows('site/base.conf', /^$/);

  const dump = `{ object => layer name => operator priority => 0 }\n${SITE}`;
  box.write('dumps/monday.conf', dump);
  await server.open('dumps/tuesday.conf', dump);
  await server.shows('dumps/tuesday.conf', /^$/);

  box.write('cacheserve-edit-x/.target', JSON.stringify({ configuration: 'missing.vdb2', replaces: [] }));
  await server.open('cacheserve-edit-x/a.conf', BINDING);
  await server.shows('cacheserve-edit-x/a.conf', /^there is no policy 'block'$/);
  server.child.stdin.end();
  await once(server.child, 'exit');
});

test('a target that cannot be read is named, and makes no name an error', async (context) => {
  const server = await startLanguageServer(context, new Sandbox(), '-c', 'missing.vdb2');
  await server.open('a.conf', BINDING);
  await server.shows('a.conf', /^names and warnings are not checked: .*missing\.vdb2.*$/);
});
