// Lists as the real programs pack them.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { after, test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { lines, read } from '#test/list-reading.js';

const box = new Sandbox();
after(() => box.remove());
const made = (command) => execSync(command, { cwd: box.path(''), maxBuffer: 1 << 28, shell: '/bin/bash' });

/** Names that compress badly, so that the files have several blocks. */
const NAMES = Array.from(
  { length: 8000 },
  (_, index) => `${createHash('md5').update(String(index)).digest('hex')}.test`,
);
box.write('list.txt', lines(...NAMES));
box.write('tiny.txt', 'a.test');
box.write('README.md', 'Not a list.\n');
for (const kind of ['ads', 'spy']) {
  mkdirSync(box.path(`all/${kind}`), { recursive: true });
  box.write(`all/${kind}/domains`, `${kind}.test\n`);
  box.write(`all/${kind}/urls`, `${kind}.test/page\n`);
}

const PACKERS = ['gzip', 'xz', 'bzip2 -1', 'zstd', 'zstd -19 --no-check'];
const ARCHIVERS = ['zip -qr -', 'zip -0qr -', 'tar c', 'tar cz --format=pax', 'tar cJ', 'tar c --zstd'];

for (const pack of [
  ...PACKERS.map((packer) => `${packer} <`),
  ...ARCHIVERS.map((archiver) => `${archiver} README.md`),
]) {
  test(`${pack}: the list is read, and refused when it is cut or damaged`, async () => {
    const bytes = made(`${pack} list.txt`);
    assert.deepEqual((await read(bytes, { pieceSize: 4001 })).entries, NAMES.toSorted());
    assert.deepEqual((await read(made(`${pack} tiny.txt`), { pieceSize: 3 })).entries, ['a.test']);
    for (const share of [0.1, 0.5, 0.95]) {
      const cut = bytes.subarray(0, Math.floor(share * bytes.length));
      await assert.rejects(read(cut, { tolerance: 'any' }), /list: the \w+ data is truncated/);
    }
    if (/^tar c R|no-check/.test(pack)) return;
    bytes[bytes.length >> 1] ^= 1;
    await assert.rejects(read(bytes, { tolerance: 'any' }), /data is (damaged|truncated)|binary data/);
  });
}

test('files that were joined with cat are read to their end', async () => {
  for (const packer of PACKERS) {
    const { entries } = await read(made(`${packer} < list.txt; ${packer} < tiny.txt`));
    assert.equal(entries.length, NAMES.length + 1, packer);
  }
});

test('a tar file that is cut between two files is refused', async () => {
  const bytes = made('tar c all/ads/domains all/spy/domains');
  await assert.rejects(read(bytes.subarray(0, 1024), { member: '*/domains' }), /tar data is truncated/);
});

test('--member chooses among the files of an archive', async () => {
  for (const archiver of ['zip -qr -', 'tar cj']) {
    const bytes = made(`${archiver} ./all`);
    assert.deepEqual((await read(bytes, { member: 'spy/domains' })).entries, ['spy.test']);
    assert.deepEqual((await read(bytes, { member: '*/domains' })).entries, ['ads.test', 'spy.test']);
    await assert.rejects(read(bytes, { member: 'all/ads/urls' }), /list\(all\/ads\/urls\):1: /);
    await assert.rejects(read(bytes), /holds 'all\/.*choose one with --member/);
    await assert.rejects(read(bytes, { member: 'domains' }), { reason: 'ambiguous member' });
    await assert.rejects(read(bytes, { member: 'mains' }), /no file 'mains'; it has 'all\//);
  }
});

test('what cannot be unpacked is refused with its cause', async () => {
  box.write('[Content_Types].xml', '<?xml version="1.0"?>');
  for (const [command, cause] of [
    ['zip -q -P secret - list.txt', /it is encrypted/],
    ['zip -q - *.xml', /spreadsheet/],
    ['xz -C sha256 < list.txt', /SHA-256/],
    ['xz < list.txt | xz', /packed too many times/],
    ['cat list.txt | zstd --long=30', /window is larger than 128 MiB/],
  ])
    await assert.rejects(read(made(command)), cause);
});
