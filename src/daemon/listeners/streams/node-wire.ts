import type { Socket } from 'node:net';
import { NO_READER, type Wire, type WireEncryption } from './wire.js';

/** A connection over Node's sockets, for when the C file is not there or cannot use Node's OpenSSL. */
export class NodeWire implements Wire {
  reader = NO_READER;
  onClose: (() => void) | undefined = undefined;
  private isHeld = false;

  constructor(private socket: Socket) {
    socket.once('close', () => {
      this.socket.destroy();
      this.reader.onClose?.();
      this.onClose?.();
    });
    this.attach(socket);
  }

  get isOpen(): boolean {
    return this.socket.writable;
  }

  get isBackedUp(): boolean {
    return this.socket.writableNeedDrain;
  }

  write(bytes: Buffer, length: number): void {
    if (this.isOpen && !this.socket.write(Buffer.from(bytes.subarray(0, length)))) this.socket.pause();
  }

  hold(holding: boolean): void {
    this.isHeld = holding;
    if (holding || this.isBackedUp) this.socket.pause();
    else this.socket.resume();
  }

  startTls(encryption: WireEncryption, early: Buffer, onSecure: (isHttp2: boolean) => void): void {
    this.reader = NO_READER;
    this.socket.pause().off('data', this.onData).off('end', this.onEnd);
    if (early.length > 0) this.socket.unshift(Buffer.from(early));
    encryption.wrap(this.socket, (socket) => {
      this.socket = socket;
      this.attach(socket);
      onSecure(socket.alpnProtocol === 'h2');
    });
  }

  end(): void {
    this.socket.destroySoon();
  }

  destroy(): void {
    this.socket.destroy();
  }

  private attach(socket: Socket): void {
    socket.on('data', this.onData).on('end', this.onEnd);
    socket.on('error', () => socket.destroy());
    socket.on('drain', () => {
      this.hold(this.isHeld);
      this.reader.onDrain();
    });
  }

  private readonly onData = (chunk: Buffer): void => this.reader.onBytes(chunk, 0, chunk.length, Date.now());
  private readonly onEnd = (): void => this.reader.onEnd();
}
