import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

/** Reads one connection. `now` is in milliseconds since the epoch. */
export interface WireReader {
  /** The bytes are valid only during the call. */
  onBytes(bytes: Buffer, start: number, end: number, now: number): void;
  /** The client will send no more, but may still read. */
  onEnd(): void;
  /** The wire is no longer backed up. */
  onDrain(): void;
  onClose?(): void;
  /** Asks the client to go on with a new connection, where the protocol can do so. */
  askToLeave?(): void;
  /** Runs just before the server closes a healthy connection. */
  sayGoodbye?(): void;
}

/** One listener's TLS settings, in the form that each kind of wire needs. */
export interface WireEncryption {
  /** For the C file. Absent where it cannot use Node's OpenSSL. */
  readonly context: object | undefined;
  wrap(socket: Socket, onSecure: (socket: TLSSocket) => void): void;
}

/** The bytes of one client connection, over the C file or over Node's sockets. */
export interface Wire {
  reader: WireReader;
  /** Called once, after the reader's `onClose`. */
  onClose: (() => void) | undefined;
  /** Whether it still takes bytes to send. */
  readonly isOpen: boolean;
  /** The client does not read fast enough. Nothing is read from it until `onDrain`. */
  readonly isBackedUp: boolean;
  /** Sends the first `length` bytes, and copies those that must wait. */
  write(bytes: Buffer, length: number): void;
  /** Stops or resumes reading. */
  hold(holding: boolean): void;
  /** `early` is the part of the handshake that was read already. `onSecure` sets the next reader. */
  startTls(encryption: WireEncryption, early: Buffer, onSecure: (isHttp2: boolean) => void): void;
  /** Closes it when all is sent. */
  end(): void;
  destroy(): void;
}

export const EMPTY_BUFFER: Buffer = Buffer.alloc(0);

/** The reader of a wire that is new, or in its TLS handshake. */
export const NO_READER: WireReader = { onBytes() {}, onEnd() {}, onDrain() {} };
