// Runs docs/filtering.md as an operator would, with the real daemon and tools.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { Primary, rule, signAll, ZONE } from '#test/primary.js';

const page = readFileSync(new URL('../../../docs/filtering.md', import.meta.url), 'utf8');
const [introduction, ...recipes] = page.split(/^## /m);

/** The rows of the only table, without its heading. */
function rowsOf(text) {
  const lines = text.match(/^\|.*\|$/gm).slice(2);
  return lines.map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
}

async function follow(recipe, { box }, primary) {
  for (const [, language, file, text] of recipe.matchAll(/^```(\w+) ?(\S*)\n(.*?)^```/gms)) {
    const lines = text
      .trim()
      .split('\n')
      .map((line) => line.split(/ +/));
    const script = text.replace('192.0.2.1#53', primary.address).replace('rpz.vendor.example', ZONE);
    if (file !== '') box.write(file, text);
    else if (language === 'zone') primary.records = lines.map(([owner, type, data]) => rule(owner, data, type));
    else if (language === 'tell') await box.output(['tell', 'cacheserve'], { input: script });
    else for (const [, ...args] of lines) await box.output(args);
  }
}

async function check(recipe, daemon) {
  for (const [query, ...expected] of rowsOf(recipe)) {
    const [qname, qtype, , client = '198.51.100.1'] = query.split(' ');
    const response = await daemon.tell('server.query', { qname, qtype, 'client-address': client });
    const data = response.answer?.map((record) => record[3]).join(' ') ?? 'no data';
    const error = [response['extended-error'], response['extended-error-text']].join(' ').trim();
    assert.deepEqual([response.rcode === 'NOERROR' ? data : response.rcode, error], expected, query);
  }
}

test('each filtering recipe gives the responses of its table, and still does when all are combined', async (context) => {
  const primary = await Primary.start(context);
  primary.script = (request) => signAll(primary.usual(request), request.mac, { name: 'vendor-key' });
  const preload = `preload => (${rowsOf(introduction)
    .map((cells) => `(${cells.join(' ')})`)
    .join(' ')})`;
  const daemon = await Daemon.start((port) => basicConfiguration(port, { resolver: preload }));
  context.after(() => daemon.stop());
  assert.equal(recipes.length, 4);
  for (const recipe of recipes) {
    await follow(recipe, daemon, primary);
    await check(recipe, daemon);
  }
  const { statistics } = await daemon.tell('rule-list.statistics', { name: 'court-orders' });
  assert.deepEqual(statistics, { blocked: '3' });
  for (const recipe of recipes) await check(recipe, daemon);
});
