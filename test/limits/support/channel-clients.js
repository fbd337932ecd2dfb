// Clients of a daemon's channel that can go past the limits which the product's own client keeps to.
import { createCipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import { findChannel } from '#dist/engine/channel/conf.js';
import { openFrame } from '#dist/engine/channel/frame.js';
import { FrameSplitter } from '#dist/engine/channel/frame-splitter.js';
import { openBareClient, openSocket } from '#test/channel.js';

export const VERSION = { type: 'version' };

function uint32(number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}

function encodeValue(value) {
  const isString = typeof value === 'string' || Buffer.isBuffer(value);
  const kind = isString ? 1 : Array.isArray(value) ? 3 : 2;
  const content = isString ? Buffer.from(value) : kind === 3 ? Buffer.concat(value.map(encodeValue)) : encode(value);
  return Buffer.concat([Buffer.of(kind), uint32(content.length), content]);
}

/** The entries of a table, whatever their size and depth. The length of a key wraps around. */
export function encode(table) {
  return Buffer.concat(
    Object.entries(table).flatMap(([key, value]) => [
      Buffer.of(Buffer.byteLength(key)),
      Buffer.from(key),
      encodeValue(value),
    ]),
  );
}

/** Writes its own frames. */
export class RawClient {
  sent = 0;
  peerNonce = '0';

  static async connect(daemon) {
    const channel = findChannel(daemon.channel);
    const client = Object.assign(new RawClient(), await openSocket(channel), { secret: Buffer.from(channel.secret) });
    client.replies = client.readReplies();
    return client;
  }

  static async open(daemon, control = {}) {
    const client = await RawClient.connect(daemon);
    await client.exchange(client.sign(client.message(VERSION, control)));
    return client;
  }

  /** The next message, encoded. */
  message(data, control = {}) {
    return encode({
      _ctrl: { _snon: '7', _pnon: this.peerNonce, _sseq: String(this.sent + 1), ...control },
      _data: data,
    });
  }

  /** `statedLength` is what it claims to inflate to. */
  compress(message, statedLength = message.length) {
    const plain = Buffer.concat([uint32(statedLength), deflateRawSync(message)]);
    const [key, iv] = [createHash('sha256').update(this.secret).digest(), randomBytes(16)];
    const cipher = createCipheriv('aes-256-cbc', key, iv).setAutoPadding(false);
    return encode({
      _aes256z: Buffer.concat([iv, cipher.update(Buffer.concat([plain], 16 * Math.ceil(plain.length / 16)))]),
    });
  }

  /** A frame, without the length that goes before it. */
  sign(content) {
    const hmd5 = createHmac('md5', this.secret).update(content).digest('base64').slice(0, 22);
    return Buffer.concat([uint32(1), encode({ _auth: { hmd5 } }), content]);
  }

  /** Resolves to the data of the reply, or to undefined when the server closes the connection instead. */
  async exchange(frame) {
    this.sent++;
    this.socket.write(Buffer.concat([uint32(frame.length), frame]));
    const { value } = await this.replies.next().catch(() => ({}));
    this.peerNonce = value?._ctrl._snon;
    return value?._data;
  }

  async *readReplies() {
    const splitter = new FrameSplitter();
    for await (const chunk of this.socket) {
      splitter.push(chunk);
      for (let frame = splitter.take(Infinity); frame; frame = splitter.take(Infinity)) {
        yield openFrame(frame, this.secret).message;
      }
    }
  }
}

/** A bare client that has made the opening exchange, and reads only when it asks. */
export async function openedClient(channel) {
  const client = await openBareClient(findChannel(channel));
  await client.ask({}, VERSION);
  return client;
}
