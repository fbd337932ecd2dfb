import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { messageOf } from '../../engine/base/errors.js';
import { descriptorOf } from '../../engine/net/handed-sockets.js';
import { checked, requireNative } from '../../engine/net/native.js';
import type { Store } from '../../engine/store/store.js';
import { Calls, type Methods } from '../../engine/thread/calls.js';

/** Versions of Node pad a shorter abstract name in different ways. */
const ADDRESS_LENGTH = 108;
/** A frame is two 32-bit lengths, a message in JSON, and the bytes of its `value` if that is a byte array. */
const HEAD_BYTES = 8;

/** The abstract Unix socket of the daemon with this pid. Only a reader of the database can know it in advance. */
export function takeoverAddress(store: Store, pid: number): string {
  const hash = createHash('sha256').update(`${store.id} ${statSync(store.path).ino}`);
  return `\0cacheserve-takeover-${pid}-${hash.digest('hex')}`.padEnd(ADDRESS_LENGTH, '-');
}

export function peerOf(socket: Socket): { pid: number; uid: number } {
  const numbers = new Uint32Array(2);
  checked(requireNative().peerProcess(descriptorOf(socket) ?? -1, new Uint8Array(numbers.buffer)));
  return { pid: numbers[0], uid: numbers[1] };
}

/** Carries the messages of `Calls`. It uses JSON, since the two processes may run different versions of Node. */
class SocketPort extends EventEmitter {
  private input: Buffer = Buffer.alloc(0);

  constructor(private readonly socket: Socket) {
    super();
    socket.on('data', (chunk: Buffer) => {
      try {
        this.receive(chunk);
      } catch {
        socket.destroy();
      }
    });
  }

  postMessage(message: { value?: unknown }): void {
    const bytes = message.value instanceof Uint8Array ? message.value : undefined;
    const text = JSON.stringify(bytes ? { ...message, value: undefined } : message, (key, part) =>
      key === 'error' ? messageOf(part) : part,
    );
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeUInt32BE(Buffer.byteLength(text));
    head.writeUInt32BE(bytes?.length ?? 0, 4);
    this.socket.write(Buffer.concat([head, Buffer.from(text), bytes ?? Buffer.alloc(0)]));
  }

  private receive(chunk: Buffer): void {
    this.input = Buffer.concat([this.input, chunk]);
    while (this.input.length >= HEAD_BYTES) {
      const textEnd = HEAD_BYTES + this.input.readUInt32BE(0);
      const end = textEnd + this.input.readUInt32BE(4);
      if (this.input.length < end) return;
      const message = JSON.parse(this.input.toString('utf8', HEAD_BYTES, textEnd));
      if (end > textEnd) message.value = this.input.subarray(textEnd, end);
      this.input = this.input.subarray(end);
      this.emit('message', message);
    }
  }
}

/** Calls to the process at the other end. They fail once the connection has closed. */
export function callsOver<Remote extends Methods<Remote>>(socket: Socket): Calls<Remote> {
  const calls = new Calls<Remote>(new SocketPort(socket));
  socket.on('error', () => socket.destroy());
  socket.on('close', () => calls.abandon(new Error('the other process has ended, or has given up the takeover')));
  return calls;
}
