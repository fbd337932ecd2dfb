import type { Peer, Responder } from '../../engine/query/transport.js';

/** A certificate chain and its private key, in PEM. */
export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

/** One address and port to serve. */
export interface Listener {
  readonly protocol: 'dns' | 'dot' | 'doh';
  /** As `listen` takes it: `0.0.0.0` and `::` are every address, and a link-local one ends in `%interface`. */
  readonly host: string;
  readonly address: Uint8Array;
  readonly scope: number;
  readonly port: number;
  /** How many UDP sockets share it. */
  readonly instances: number;
  readonly certificate?: Certificate;
  /** Sockets from a takeover. A thread uses a duplicate of the first, and binds none. */
  readonly handed?: readonly number[];
}

export function describeListener({ host, port, protocol }: Listener): string {
  return `${host}#${port}${protocol === 'dns' ? '' : ` (${protocol})`}`;
}

/** Counts requests that wait for recursion, so that a stopping server can let them finish. */
export class PendingCount {
  private count = 0;
  private onZero?: () => void;

  add(): void {
    this.count++;
  }

  remove(): void {
    if (--this.count === 0) this.onZero?.();
  }

  settled(): Promise<void> {
    return this.count === 0 ? Promise.resolve() : new Promise((resolve) => (this.onZero = resolve));
  }
}

/** Sends the responses of the requests that it counts. A socket takes a new one to tell old requests from later ones. */
export class CountingResponder extends PendingCount implements Responder {
  constructor(private readonly send: (peer: Peer, response: Uint8Array) => void) {
    super();
  }

  respond(peer: Peer, response: Uint8Array | undefined): void {
    if (response !== undefined) this.send(peer, response);
    this.remove();
  }
}

export function isWildcard({ host }: Listener): boolean {
  return host === '0.0.0.0' || host === '::';
}

/** Room for a few thousand queries, so that a thread can pause for tens of milliseconds at full load and lose none. */
export const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;

/** Totals of one thread's sockets. */
export interface UdpLosses {
  /** Responses that the kernel refused to send. */
  failedSends: number;
  /** Packets that the kernel dropped before we read them, mostly because the receive buffer was full. */
  receiveDrops: number;
}

export interface UdpListener {
  /** Resolves when the requests that wait now are answered. New ones are served meanwhile. */
  drain(): Promise<void>;
  /** Adds the kernel's drops since the last call to the thread's losses. */
  countDrops(): void;
  close(): void;
  /** These two need the C file. */
  readonly fd?: number;
  stopReading?(): void;
}
