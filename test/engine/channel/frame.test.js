import assert from 'node:assert/strict';
import { createCipheriv, createHash, createHmac } from 'node:crypto';
import { test } from 'node:test';
import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { octetsToString } from '#dist/engine/base/octets.js';
import { openFrame, sealFrame } from '#dist/engine/channel/frame.js';
import { FrameSplitter } from '#dist/engine/channel/frame-splitter.js';
import { decodeTable, encodeTable, ProtocolError, sizeBound } from '#dist/engine/channel/wire.js';

const SECRET = Buffer.from('open sesame');
const RUNS = { seed: 9434, numRuns: 200 };
const octets = fc.oneof(fc.string({ unit: 'grapheme' }), fc.uint8Array({ maxLength: 80 }).map(octetsToString));
const key = fc.oneof(fc.constantFrom('__proto__', 'constructor', 'name', 'nest', ''), octets);
const { table } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, octets, fc.array(tie('value'), { maxLength: 4 }), tie('table')),
  table: fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
}));

function uint32(value) {
  return Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
}

/** Builds a frame from the protocol's description, sharing no code with the encoder. */
function signed(content) {
  const signature = createHmac('md5', SECRET).update(content).digest('base64').replace('==', '');
  return Buffer.concat([uint32(1), Buffer.from(`\x05_auth\x02\0\0\0\x20\x04hmd5\x01\0\0\0\x16${signature}`), content]);
}

function compressed(statedLength, body) {
  const plain = Buffer.concat([uint32(statedLength), deflateRawSync(body)]);
  const iv = Buffer.alloc(16, 7);
  const cipher = createCipheriv('aes-256-cbc', createHash('sha256').update(SECRET).digest(), iv).setAutoPadding(false);
  const blocks = cipher.update(Buffer.concat([plain], Math.ceil(plain.length / 16) * 16));
  return signed(Buffer.concat([Buffer.from('\x08_aes256z\x01'), uint32(16 + blocks.length), iv, blocks]));
}

const MESSAGE = { _ctrl: {}, _data: { type: 'x', l: ['é'] } };
const BODY = Buffer.from(
  '\x05_ctrl\x02\0\0\0\0\x05_data\x02\0\0\0\x19\x04type\x01\0\0\0\x01x\x01l\x03\0\0\0\x07\x01\0\0\0\x02é',
);

test('frames have the bytes that the protocol describes', () => {
  assert.deepEqual(sealFrame(MESSAGE), Buffer.concat([uint32(BODY.length + 4), uint32(1), BODY]));
  assert.deepEqual(sealFrame(MESSAGE, SECRET).subarray(4), signed(BODY));
  assert.deepEqual(openFrame(compressed(BODY.length, BODY), SECRET), { message: MESSAGE, encrypted: true });
});

test('any message survives each kind of protection', () => {
  const protection = fc.constantFrom([], [SECRET], [SECRET, 'aes256'], [SECRET, 'aes256z']);
  const property = fc.property(table, protection, (fields, [secret, encryption]) => {
    const message = { _ctrl: {}, _data: { type: 'x', fields } };
    const frame = sealFrame(message, secret, encryption);
    assert.deepEqual(openFrame(frame.subarray(4), secret), { message, encrypted: encryption !== undefined });
    assert.ok(sizeBound(fields) >= encodeTable(fields).length);
  });
  fc.assert(property, RUNS);
});

test('a change to any byte of a signed frame is noticed', () => {
  for (const encryption of [undefined, 'aes256', 'aes256z']) {
    const frame = sealFrame(MESSAGE, SECRET, encryption).subarray(4);
    for (let at = 0; at < frame.length; at++) {
      const changed = Buffer.from(frame);
      changed[at] ^= 1;
      assert.throws(() => openFrame(changed, SECRET), ProtocolError);
      assert.throws(() => openFrame(frame.subarray(0, at), SECRET), ProtocolError);
    }
  }
});

test('both sides must agree on whether there is a secret', () => {
  assert.throws(() => openFrame(sealFrame(MESSAGE).subarray(4), SECRET), /not signed/);
  assert.throws(() => openFrame(signed(BODY)), /has no secret/);
});

test('damaged tables give a protocol error and nothing else', () => {
  const property = fc.property(table, fc.nat(), fc.nat(255), (fields, at, byte) => {
    const bytes = encodeTable({ fields });
    bytes[at % bytes.length] = byte;
    let decoded;
    try {
      decoded = decodeTable(bytes);
    } catch (error) {
      return error instanceof ProtocolError;
    }
    return encodeTable(decoded).length === bytes.length;
  });
  fc.assert(property, RUNS);
  assert.throws(() => decodeTable(Buffer.concat([BODY, BODY])), /same key twice/);
});

test('the stated length bounds the inflation', () => {
  assert.throws(() => openFrame(compressed(100, Buffer.alloc(1e6)), SECRET), /longer than it states/);
  assert.throws(() => openFrame(compressed(2 ** 31, BODY), SECRET), /too large/);
  assert.throws(() => openFrame(compressed(BODY.length + 1, BODY), SECRET), /shorter than it states/);
});

test('size, depth and key length have limits', () => {
  assert.throws(() => encodeTable({ a: 'x'.repeat(4 * 1024 * 1024) }), /message too large/);
  assert.throws(() => encodeTable({ ['k'.repeat(256)]: '' }), /field name too long/);
  const lists = Array.from({ length: 5000 }, (_, level) => Buffer.concat([Buffer.of(3), uint32((4999 - level) * 5)]));
  assert.throws(() => decodeTable(Buffer.concat([Buffer.from('\x01a'), ...lists])), /nested too deeply/);
});

test('frames come out whole however the stream is chopped', () => {
  const property = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 40 }), (bodies, step) => {
    const stream = Buffer.concat(bodies.flatMap((body) => [uint32(body.length), body]));
    const splitter = new FrameSplitter();
    const frames = [];
    for (let at = 0; at < stream.length; at += step) {
      splitter.push(stream.subarray(at, at + step));
      for (let frame = splitter.take(1000); frame; frame = splitter.take(1000)) frames.push(Uint8Array.from(frame));
    }
    assert.deepEqual(frames, bodies);
  });
  fc.assert(property, RUNS);
});
