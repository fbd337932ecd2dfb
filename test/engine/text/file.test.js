import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { decodeText, decodeTextStream, readTextChunks, readTextFile } from '#dist/engine/text/file.js';

const TEXT = 'first.example\n# café “€”\n\nlast.example\n'.repeat(20);
const windows1252 = (text) =>
  Buffer.from(
    text.replace(/[“”€]/g, (mark) => ({ '“': '\x93', '”': '\x94', '€': '\x80' })[mark]),
    'latin1',
  );
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16LE with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  'UTF-16BE with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'Windows-1252': windows1252,
};

async function decodePieces(bytes, size) {
  const input = [];
  for (let at = 0; at < bytes.length; at += size) input.push(bytes.subarray(at, at + size));
  const output = [];
  for await (const piece of decodeTextStream(input, 'f')) output.push(piece.toString());
  return output;
}

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`${name} reads the same with any line ends, gzipped or not, in pieces of any size`, async () => {
    for (const lineEnd of ['\n', '\r\n', '\r']) {
      const plain = encode(TEXT.replaceAll('\n', lineEnd));
      for (const bytes of [plain, gzipSync(plain)]) {
        assert.equal(decodeText(bytes, 'f'), TEXT);
        for (const size of [bytes === plain ? 1 : 31, 7, 5000]) {
          const pieces = await decodePieces(bytes, size);
          assert.equal(pieces.join(''), TEXT);
          assert.ok(pieces.every((piece) => piece.endsWith('\n')));
        }
      }
    }
  });
}

test('short, empty and joined files', async () => {
  assert.deepEqual(await decodePieces(Buffer.alloc(0), 1), []);
  assert.equal(decodeText(Buffer.from('a', 'utf16le'), 'f'), 'a');
  assert.equal(decodeText(Buffer.from('\ufeffa\n\ufeffb'), 'f'), 'a\nb');
});

test('an endless line is passed on in parts that split no character', async () => {
  const line = 'é€'.repeat(500_000);
  const pieces = await decodePieces(Buffer.from(line), 65_537);
  assert.ok(pieces.length > 1);
  assert.ok(pieces.join('') === line);
});

test('a truncated or damaged gzip file is refused', async () => {
  const whole = gzipSync(TEXT);
  for (const length of [2, 20, whole.length - 1]) {
    await assert.rejects(decodePieces(whole.subarray(0, length), 9), /f: the gzip data is truncated/);
    assert.throws(() => decodeText(whole.subarray(0, length), 'f'), /truncated/);
  }
  await assert.rejects(decodePieces(Buffer.concat([whole.subarray(0, -8), Buffer.alloc(8)]), 99), /damaged/);
});

test('a file that cannot be read is named with the cause', async () => {
  await assert.rejects(readTextChunks('/no/such/file').next(), /\/no\/such\/file: no such file/);
  assert.throws(() => readTextFile('/'), /it is a folder/);
});

test('a file that is read whole has a limit even where it has no size', () => {
  assert.throws(() => readTextFile('/dev/zero'), /\/dev\/zero: it is larger than 256 MiB/);
});

test('a large text keeps the characters and line ends that lie across its pieces', () => {
  const text = 'é€\u{1f600}\n'.repeat(100_000);
  for (const encoding of ['utf8', 'utf16le']) {
    assert.ok(decodeText(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, encoding), 'in') === text, encoding);
  }
});
