import { constants } from 'node:os';
import { Interest, type Native, TlsState } from '../../../engine/net/native.js';
import { type Pollable, poller } from '../../../engine/net/poller.js';
import { NO_READER, type Wire, type WireEncryption } from './wire.js';

const { EAGAIN } = constants.errno;
const TLS_RECORD_BYTES = 16 * 1024;
const SEALED_AT_ONCE = 8 * TLS_RECORD_BYTES;

/* A thread serves one connection at a time, so all its connections share these. */
const received = Buffer.alloc(TLS_RECORD_BYTES);
const plain = Buffer.alloc(3 * TLS_RECORD_BYTES);
const sealed = Buffer.alloc(2 * SEALED_AT_ONCE);
const report = new Int32Array(2);
const reportBytes = new Uint8Array(report.buffer);

/** A connection that is only a descriptor in the thread's poller. A query and its response take one system call each. */
export class NativeWire implements Wire, Pollable {
  reader = NO_READER;
  onClose: (() => void) | undefined = undefined;
  isOpen = true;
  private isEncrypted = false;
  private isHeld = false;
  private hasEnded = false;
  private interest: number = Interest.readable;
  /** What the kernel has not taken yet. */
  private unsent: Buffer[] | undefined = undefined;
  /** Set during the handshake. */
  private onSecure: ((isHttp2: boolean) => void) | undefined = undefined;

  constructor(
    private readonly native: Native,
    private fd: number,
  ) {
    poller.add(fd, this, this.interest);
  }

  get isBackedUp(): boolean {
    return this.unsent !== undefined;
  }

  onReady(now: number): void {
    if (this.unsent !== undefined) this.sendUnsent(this.unsent);
    // The kernel reports a broken connection even while nothing is asked of it.
    else if (this.interest === Interest.none) this.checkBroken();
    else this.read(now);
  }

  write(bytes: Buffer, length: number): void {
    if (!this.isOpen) return;
    if (!this.isEncrypted) this.send(bytes, length);
    for (let at = 0; this.isEncrypted && at < length && this.isOpen; at += SEALED_AT_ONCE) {
      this.send(sealed, this.native.encrypt(this.fd, bytes, at, Math.min(length, at + SEALED_AT_ONCE), sealed));
    }
  }

  hold(holding: boolean): void {
    if (holding === this.isHeld) return;
    this.isHeld = holding;
    this.watch();
  }

  startTls({ context }: WireEncryption, early: Buffer, onSecure: (isHttp2: boolean) => void): void {
    this.reader = NO_READER;
    this.onSecure = onSecure;
    this.isEncrypted = true;
    if (context === undefined || this.native.startTls(this.fd, context) < 0) this.destroy();
    else if (early.length > 0) this.decrypt(early, early.length, Date.now());
  }

  end(): void {
    if (!this.isOpen) return;
    if (this.isEncrypted) this.send(sealed, this.native.encrypt(this.fd, plain, 0, 0, sealed));
    this.isOpen = false;
    if (this.unsent === undefined) this.destroy();
  }

  destroy(): void {
    if (this.fd < 0) return;
    poller.close(this.fd);
    this.fd = -1;
    this.isOpen = false;
    this.unsent = undefined;
    this.reader.onClose?.();
    this.onClose?.();
  }

  private read(now: number): void {
    const length = this.native.read(this.fd, received);
    if (length > 0 && this.isEncrypted) this.decrypt(received, length, now);
    else if (length > 0) this.reader.onBytes(received, 0, length, now);
    else if (length === 0) this.noteEnd();
    else if (length !== -EAGAIN) this.destroy();
  }

  /** A report may be stale, from before the wire was held. A write of nothing fails only if the connection is gone. */
  private checkBroken(): void {
    if (this.native.write(this.fd, received, 0, 0) < 0) this.destroy();
  }

  private decrypt(input: Buffer, inputLength: number, now: number): void {
    const length = this.native.decrypt(this.fd, input, inputLength, plain, sealed, reportBytes);
    const state = length < 0 ? TlsState.failed : report[1];
    if (length >= 0 && report[0] > 0) this.send(sealed, report[0]);
    if (state & TlsState.failed) this.destroy();
    const { onSecure } = this;
    if (onSecure !== undefined && state & TlsState.secure && this.isOpen) {
      this.onSecure = undefined;
      onSecure((state & TlsState.http2) !== 0);
    }
    if (length > 0 && this.isOpen) this.reader.onBytes(plain, 0, length, now);
    if (state & TlsState.ended && this.isOpen) this.noteEnd();
  }

  private noteEnd(): void {
    this.hasEnded = true;
    if (this.reader === NO_READER) this.destroy();
    else this.reader.onEnd();
    this.watch();
  }

  /** A negative length is a failure to encrypt. */
  private send(bytes: Buffer, length: number): void {
    const sent = length < 0 ? -1 : this.unsent === undefined ? this.writeNow(bytes, length) : 0;
    if (sent < 0) this.destroy();
    else if (sent < length) {
      this.unsent ??= [];
      this.unsent.push(Buffer.from(bytes.subarray(sent, length)));
      this.watch();
    }
  }

  private writeNow(bytes: Buffer, length: number): number {
    const sent = this.native.write(this.fd, bytes, 0, length);
    return sent === -EAGAIN ? 0 : sent;
  }

  private sendUnsent(unsent: Buffer[]): void {
    for (; unsent.length > 0; unsent.shift()) {
      const sent = this.writeNow(unsent[0], unsent[0].length);
      if (sent === unsent[0].length) continue;
      if (sent < 0) this.destroy();
      else unsent[0] = unsent[0].subarray(sent);
      return;
    }
    this.unsent = undefined;
    if (this.isOpen) this.reader.onDrain();
    else this.destroy();
    this.watch();
  }

  private watch(): void {
    const reading = this.isHeld || this.hasEnded ? Interest.none : Interest.readable;
    const interest = this.unsent === undefined ? reading : Interest.writable;
    if (interest === this.interest || this.fd < 0) return;
    this.interest = interest;
    this.native.pollFor(this.fd, interest);
  }
}
