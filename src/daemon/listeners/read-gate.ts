import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

/**
 * A stream between a socket and Node's HTTP/1.1 server, with which we can stop reading. Pausing the socket itself does
 * not work: that server resumes it, and treats TLS records that arrive during its own pauses as bad requests.
 */
export class ReadGate extends Duplex {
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
