import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import tar from 'tar-stream';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { limit } from '#test/limits.js';
import { read } from '#test/list-reading.js';
import { inflatingTo, lines, MIB, repeated } from '../support/pieces.js';

const readPieces = (bytes, options) => readLists([{ label: 'in', bytes }], { tolerance: 'none', ...options });
const COMMENT = `#${'x'.repeat(1022)}\n`;

limit('list-unpacked-size', async () => {
  const options = { 'max-unpacked-size': 8 * MIB };
  await readPieces(inflatingTo(8, '', COMMENT), options);
  await assert.rejects(readPieces(inflatingTo(8, '\n', COMMENT), options), /unpacks to more than 8388608 bytes/);
  // Forty bytes of bzip2 and four of zstd stand for a whole block, again and again.
  const bzip2 = Buffer.from('QlpoOTFBWSZTWWNx9mEABuTBAIAQAgAACCAAMMwJqmmUoTapKE8XckU4UJBjcfZh', 'base64');
  const zstd = repeated(Buffer.from('28b52ffd0058', 'hex'), Buffer.from('0200100a', 'hex'));
  for (const bomb of [inflatingTo(Infinity, '', COMMENT), zstd, repeated('', bzip2)])
    await assert.rejects(readPieces(bomb, options), /unpacks to more than/);
});

limit('list-packing', async () => {
  const packed = (times) => (times === 0 ? Buffer.from('a.test\n') : gzipSync(packed(times - 1)));
  assert.deepEqual((await read(packed(4))).entries, ['a.test']);
  for (const times of [5, 500]) await assert.rejects(read(packed(times)), /packed too many times/);
});

limit('list-archive-members', async () => {
  const archive = tar.pack();
  archive.entry({ name: 'folder', type: 'directory' });
  archive.finalize();
  const header = Buffer.from((await archive[Symbol.asyncIterator]().next()).value).subarray(0, 512);
  await assert.rejects(readPieces(repeated('', header, 100_000, Buffer.alloc(1024))), /holds no list/);
  await assert.rejects(readPieces(repeated('', header)), /more than 100000 files and folders/);
});

limit('list-zip-size', () => assert.rejects(readPieces(repeated('PK\x03\x04', 'x')), /larger than 512 MiB/));

limit('list-json-value', async () => {
  const nested = (depth) => `${'{"a":'.repeat(depth - 1)}["a.test"]${'}'.repeat(depth - 1)}`;
  assert.deepEqual((await read(nested(64))).entries, ['a.test']);
  await assert.rejects(read(nested(65)), /nested more than 64/);
  await assert.rejects(readPieces(repeated('{"a":[', '[],')), /in:1: one JSON value has more than 5000000 values/);
  await assert.rejects(readPieces(repeated('{"a":"', 'x')), /in:1: one JSON value has more than 256 MiB/);
});

limit('list-json-sample', async () => {
  const records = (count) => `${lines(count, (index) => `{"id":${index}}`)}{"domain":"a.test"}\n`;
  assert.deepEqual((await read(records(199))).entries, ['a.test']);
  await assert.rejects(read(records(200)), /name one with --field/);
  assert.deepEqual((await read(records(200), { field: 'domain' })).entries, ['a.test']);
});

limit('list-zone-record', async () => {
  const record = (size) => repeated('a.test CNAME .\n@ SOA (\n', `${'1 '.repeat(512)}\n`, size / 1024, ')\n');
  await readPieces(record(MIB - 1024));
  for (const size of [MIB, Infinity])
    await assert.rejects(readPieces(record(size)), /in:2: a '\(' is not closed within 1 MiB/);
});

limit('list-stix-pattern', async () => {
  const indicator = (length) =>
    JSON.stringify({ type: 'indicator', pattern: "[domain-name:value = 'a.test']".padEnd(length) });
  assert.deepEqual((await read(indicator(65_536))).entries, ['a.test']);
  assert.deepEqual((await read(indicator(65_537))).skipped, { 'pattern longer than 64 KiB': 1 });
});

limit('list-lost-exceptions', async () => {
  const { messages } = await read(`||a.test^\n${lines(100_001, (index) => `@@||n${index}.a.test^`)}`);
  assert.match(messages, /^100000 exceptions are dropped, and blocked by .* and 99997 more\n1 other exception/);
});
