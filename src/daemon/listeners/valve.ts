import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

/**
 * Stands between a socket and Node's HTTP/1.1 server, so that reading can be held back. That server resumes a socket
 * of its own accord, and when it pauses a TLS socket itself, it takes the records that still arrive for bad requests.
 */
export class Valve extends Duplex {
  private holding = false;

  constructor(private readonly socket: Socket) {
    super();
    socket.on('data', (chunk: Buffer) => {
      if (!this.push(chunk)) socket.pause();
    });
    socket.on('end', () => this.push(null));
    socket.on('error', () => this.destroy());
    socket.on('close', () => this.destroy());
  }

  hold(holding: boolean): void {
    if (holding) this.socket.pause();
    else if (this.holding) this.socket.resume();
    this.holding = holding;
  }

  override _read(): void {
    if (!this.holding) this.socket.resume();
  }

  override _writev(parts: { chunk: Buffer }[], done: (error?: Error | null) => void): void {
    this.socket.write(Buffer.concat(parts.map(({ chunk }) => chunk)), done);
  }

  override _final(done: () => void): void {
    this.socket.destroySoon();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }
}
