import assert from 'node:assert/strict';
import { limit } from '#test/limits.js';
import { lines, MIB, repeated } from '../support/pieces.js';
import { Site } from '../support/tools.js';

const load = (...flags) => ['list-load', '--name', 'threats', '--replace', ...flags, '-'];
const names = (count, start = '') => lines(count, (index) => `${start}n${index}.test`);

limit('list-invalid', async (context) => {
  const site = await Site.create(context);
  const withInvalid = (count) => names(1000 - count) + lines(count, (index) => `bad${index}..test`);
  assert.equal((await site.json(load(), withInvalid(10))).count, 990);
  await site.refuses(load(), withInvalid(11), /11 of 1000 entries are invalid, which is more than 1%/);
  await site.refuses(load('--strict'), withInvalid(1), /standard input:1000: /);
  assert.equal((await site.json(load('--skip-invalid'), withInvalid(999))).count, 1);
  const loadFile = (count) => site.tell(`name-list.load name=threats file=${site.box.write('in', withInvalid(count))}`);
  await assert.rejects(loadFile(1), /1 of 1000 entries is invalid/);
  await loadFile(0);
});

limit('list-detection', async (context) => {
  const site = await Site.create(context);
  const formatOf = async (input) => (await site.json(load('--skip-invalid', '--allow-empty'), input)).format;
  const rules = names(1000, '||').replaceAll('\n', '^\n');
  assert.equal(await formatOf(`${'# a comment\n'.repeat(1000)}${names(50)}${rules}`), 'adblock');
  assert.equal(await formatOf(names(200) + rules), 'native');
  const comments = (size) => `#${'x'.repeat(1022)}\n`.repeat(size / 1024);
  assert.equal(await formatOf(`a.test\n${comments(4 * MIB - 1024)}${rules}`), 'adblock');
  // What has been read when the 4 MiB are reached still counts.
  assert.equal(await formatOf(`a.test\n${comments(5 * MIB)}${rules}`), 'native');
});

limit('csv-row', async (context) => {
  const site = await Site.create(context);
  const start = 'domain,note\na.test,fine\nb.test,"';
  const rowOf = (length) => `${start}${'x\n'.repeat(length).slice(0, length - 'b.test,"x"'.length)}x"\nc.test,last\n`;
  assert.equal((await site.json(load('--column', 'domain'), rowOf(MIB))).count, 3);
  for (const input of [rowOf(MIB + 1), repeated(start, 'x\n')]) {
    await site.refuses(load('--column', 'domain'), input, /standard input:3: a quote is not closed within 1 MiB/);
  }
});

limit('csv-header', async (context) => {
  const site = await Site.create(context);
  const sheet = (rows) => `${lines(rows - 1, (row) => `Order ${row} of the court,`)}Domain,Case\na.test,1\nb.test,2\n`;
  assert.equal((await site.json(load('--format', 'csv', '--strict'), sheet(20))).count, 2);
  await site.refuses(load('--format', 'csv'), sheet(21), /standard input:2: 'Order 1 of the court' is not/);
  await site.refuses(load('--column', 'Domain'), sheet(21), /has no column 'Domain'/);
});

limit('csv-columns', async (context) => {
  const site = await Site.create(context);
  const sheet = (column) =>
    ['domain', 'a.test', 'b.test'].map((cell) => `${'x,'.repeat(column - 1)}${cell}\n`).join('');
  for (const flags of [() => ['--format', 'csv'], () => ['--column', 'domain'], (at) => ['--column', String(at)]]) {
    assert.equal((await site.json(load(...flags(256)), sheet(256))).count, 2);
    for (const column of [257, 400_000]) await site.refuses(load(...flags(column)), sheet(column), /the first 256/);
  }
});

limit('list-tld-warnings', async (context) => {
  const site = await Site.create(context);
  const warningsFor = async (count) => {
    const { stderr } = await site.accepts(
      load(),
      lines(count, (index) => `top${index}x`),
    );
    return [stderr.match(/is a whole top-level domain/g).length, /(\d+) more entries/.exec(stderr)?.[1]];
  };
  assert.deepEqual(await warningsFor(10), [10, undefined]);
  assert.deepEqual(await warningsFor(11), [10, '1']);
  assert.deepEqual(await warningsFor(500_010), [10, '500000']);
});
