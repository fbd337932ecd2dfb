import assert from 'node:assert/strict';
import { convertFile } from '#dist/engine/convert/convert.js';
import { Sandbox } from '#test/cli.js';
import { limit } from '#test/limits.js';
import { lines } from '../support/pieces.js';

const box = new Sandbox();
const convert = (text) => convertFile(box.write('main.conf', text), { from: 'unbound' });

limit('import-includes', async () => {
  for (let level = 1; level <= 33; level++) box.write(`${level}.conf`, level < 33 ? `include: ${level + 1}.conf` : '');
  await convert('include: 2.conf');
  await assert.rejects(convert('include: 1.conf'), /32.conf:1: includes are nested more than 32 deep/);
  await assert.rejects(convert('include: /dev/null\n'.repeat(10_001)), /:10001: more than 10000 files are included/);
});

limit('import-line', () => assert.rejects(convert(`identity: ${'a'.repeat(6 << 20)}`), /a line is longer than 4 MiB/));

limit('import-rows', async () => {
  const { rows, lists } = await convert(lines(50_000, (index) => `local-zone: ad${index}.example refuse`));
  assert.deepEqual([rows.length, rows.at(-1).count, lists[0].edit.count], [1001, 49_000, 50_000]);
});
