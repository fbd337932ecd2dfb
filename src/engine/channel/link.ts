import type { Socket } from 'node:net';
import { stringToOctets } from '../base/octets.js';
import type { Table } from '../base/value.js';
import { type ChannelEncryption, type ChannelMessage, openFrame, randomNonce, sealFrame } from './frame.js';
import { FrameSplitter } from './frame-splitter.js';
import { MAX_MESSAGE_BYTES, ProtocolError } from './wire.js';

/** The first frame comes from a peer that is not authenticated yet, so its size limit is low. */
const MAX_OPENING_BYTES = 16 * 1024;
const MAX_COUNTER = 2n ** 63n - 1n;
const KEEPALIVE_MILLISECONDS = 60_000;

function readCounter(control: Table, field: string): bigint {
  const text = control[field];
  if (typeof text !== 'string' || !/^\d{1,19}$/.test(text) || BigInt(text) > MAX_COUNTER) {
    throw new ProtocolError(`${field} is missing or not a 63-bit number`);
  }
  return BigInt(text);
}

/** One end of a connection: signs, encrypts and numbers what it sends, and checks the same in what it receives. */
export class Link {
  /** Set once the opening exchange has agreed on one. */
  encryption: ChannelEncryption | undefined;
  private readonly secret: Buffer | undefined;
  private readonly nonce = randomNonce();
  private sent = 0;
  private peer: { nonce: bigint; sequence: bigint } | undefined;

  constructor(
    private readonly socket: Socket,
    secret: string | undefined,
  ) {
    this.secret = secret === undefined ? undefined : stringToOctets(secret);
    socket.setNoDelay(true).setKeepAlive(true, KEEPALIVE_MILLISECONDS);
    // Errors reach whoever reads `messages`; without a listener, one that comes later would end the process.
    socket.on('error', () => {});
  }

  /** Returns the message as sent. One that cannot be encoded is a `Refusal` and leaves the link usable. */
  send(control: Table, data: Table): ChannelMessage {
    const _ctrl: Table = {
      ...control,
      _snon: this.nonce,
      _sseq: String(this.sent + 1),
      _pnon: String(this.peer?.nonce ?? 0),
    };
    if (this.encryption !== undefined) _ctrl._enc = '1';
    const message = { _ctrl, _data: data };
    const frame = sealFrame(message, this.secret, this.encryption);
    this.sent++;
    if (this.socket.writable) this.socket.write(frame);
    return message;
  }

  /** Ends when the peer closes. The socket is read no faster than messages are taken. */
  async *messages(): AsyncGenerator<ChannelMessage, void> {
    const splitter = new FrameSplitter();
    for await (const chunk of this.socket.iterator({ destroyOnReturn: false })) {
      splitter.push(chunk);
      for (;;) {
        const frame = splitter.take(this.peer === undefined ? MAX_OPENING_BYTES : MAX_MESSAGE_BYTES);
        if (frame === undefined) break;
        yield this.accept(frame);
      }
    }
  }

  private accept(frame: Buffer): ChannelMessage {
    const { message, encrypted } = openFrame(frame, this.secret);
    if (this.encryption !== undefined && !encrypted) throw new ProtocolError('the message is not encrypted as agreed');
    const nonce = readCounter(message._ctrl, '_snon');
    const sequence = readCounter(message._ctrl, '_sseq');
    const echoed = readCounter(message._ctrl, '_pnon');
    if (echoed !== (this.sent === 0 ? 0n : BigInt(this.nonce)) || nonce === 0n) {
      throw new ProtocolError('the message belongs to another connection');
    }
    if (this.peer !== undefined && (nonce !== this.peer.nonce || sequence !== this.peer.sequence + 1n)) {
      throw new ProtocolError('the message is repeated or out of order');
    }
    this.peer = { nonce, sequence };
    return message;
  }
}
