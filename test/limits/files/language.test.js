import assert from 'node:assert/strict';
import { complete } from '#dist/engine/language/completion.js';
import { reviewProject } from '#dist/engine/language/review.js';
import { Sandbox } from '#test/cli.js';
import { projectOf } from '#test/language.js';
import { startLanguageServer } from '#test/language-client.js';
import { limit } from '#test/limits.js';

const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');

limit('lsp-folder', async (context) => {
  const box = new Sandbox();
  const open = '{ object => name-list name => l } { object => view name => v resolver => moon }';
  const entries = lines(140_000, (index) => `{ object => name-node list => l name => n${index}.example }`);
  box.write('entries.conf', entries.padEnd(8 * 2 ** 20 - open.length));
  const server = await startLanguageServer(context, box);
  await server.open('a.conf', open);
  await server.shows('a.conf', /^there is no resolver 'moon'$/);
  await server.open('b.conf', ' ');
  await server.shows('a.conf', /^names and warnings are not checked: .*entries.conf is left out.*8 MiB of text$/);
});

limit('lsp-findings', () => {
  const faulty = [
    () => '{ object => (',
    () => '{ object => server }',
    (index) => `{ object => view name => v${index} resolver => r${index} }`,
  ];
  for (const line of faulty) {
    const { project, document } = projectOf([lines(20_000, line)]);
    assert.equal(reviewProject(project).get(document).length, 200);
  }
});

limit('lsp-names', () => {
  const offered = (count, typed) => {
    const views = lines(count, (index) => `{ object => view name => v${index} }`);
    const { project, document, offset } = projectOf([`{ object => binding view => ${typed}| }`, views]);
    const { suggestions, isIncomplete } = complete(project, document, offset);
    return [suggestions.length, isIncomplete];
  };
  assert.deepEqual(
    [offered(500, 'v'), offered(501, 'v'), offered(501, 'v500')],
    [
      [500, false],
      [500, true],
      [1, true],
    ],
  );
});
