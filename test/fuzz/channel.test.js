import assert from 'node:assert/strict';
import { createCipheriv, createHash, createHmac } from 'node:crypto';
import { test } from 'node:test';
import { deflateRawSync } from 'node:zlib';
import { openFrame } from '#dist/engine/channel/frame.js';
import { FrameSplitter } from '#dist/engine/channel/frame-splitter.js';
import { decodeTable, encodeTable, MAX_MESSAGE_BYTES, ProtocolError } from '#dist/engine/channel/wire.js';
import { campaign } from './support/campaign.js';
import { chopped, mutateBytes, mutateValue } from './support/mutate.js';
import { DONORS, someObject } from './support/objects.js';

const SECRET = Buffer.from('fuzz');
const CIPHER_KEY = createHash('sha256').update(SECRET).digest();
const CONTROL = { _snon: '77', _sseq: '1', _pnon: '0', _initenc: ['aes256z', 'aes256'] };

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** Frames are built here a layer at a time, so that damage to one lies under a good signature and cipher. */
function encrypted(random, body, damage) {
  const compressed = random.oneIn(3);
  const plain = damage(Buffer.concat([uint32(body.length), compressed ? deflateRawSync(body) : body]));
  const start = random.bytes(16);
  const cipher = createCipheriv('aes-256-cbc', CIPHER_KEY, start).setAutoPadding(false);
  const blocks = cipher.update(Buffer.concat([plain, Buffer.alloc(-plain.length & 15)]));
  const key = Buffer.from(compressed ? '\x08_aes256z\x01' : '\x07_aes256\x01');
  return damage(Buffer.concat([key, uint32(16 + blocks.length), start, blocks]));
}

function signed(content) {
  const hmd5 = createHmac('md5', SECRET).update(content).digest('base64').slice(0, 22);
  return Buffer.concat([encodeTable({ _auth: { hmd5 } }), content]);
}

function someBody(random) {
  const message = { _ctrl: CONTROL, _data: { type: 'view.update', ...someObject(random) } };
  const changed = random.oneIn(4) ? mutateValue(random, message, DONORS) : message;
  try {
    return encodeTable(typeof changed === 'string' ? message : changed);
  } catch (error) {
    assert.equal(error.reason, 'field name too long');
    return someBody(random);
  }
}

test('channel frames', (context) =>
  campaign(context, { shares: { opened: 0.2, refused: 0.2 } }, (random, round) => {
    const damage = (bytes) => (random.oneIn(4) ? mutateBytes(random, bytes) : bytes);
    const secret = random.oneIn(2) ? SECRET : undefined;
    let content = random.oneIn(2) ? mutateBytes(random, someBody(random)) : someBody(random);
    if (secret) content = signed(random.oneIn(4) ? encrypted(random, content, damage) : content);
    round.input = damage(Buffer.concat([uint32(4 + content.length), uint32(1), content]));
    const splitter = new FrameSplitter();
    let message;
    try {
      for (const piece of chopped(random, round.input)) {
        splitter.push(piece);
        const frame = splitter.take(MAX_MESSAGE_BYTES);
        if (frame !== undefined) message = openFrame(frame, secret).message;
      }
    } catch (error) {
      if (error instanceof ProtocolError) return 'refused';
      throw error;
    }
    if (message === undefined) return 'incomplete';
    assert.equal(typeof message._data, 'object');
    assert.equal(JSON.stringify(decodeTable(encodeTable(message))), JSON.stringify(message));
    return 'opened';
  }));
