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
}

export function describeListener({ host, port, protocol }: Listener): string {
  return `${host}#${port}${protocol === 'dns' ? '' : ` (${protocol})`}`;
}

/** Counts requests that wait for the network, so that a stopping server can let them finish. */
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

export function isWildcard({ host }: Listener): boolean {
  return host === '0.0.0.0' || host === '::';
}

/** Holds a few thousand queries, which is a pause of tens of milliseconds at full speed. */
export const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;

export interface UdpListener {
  /** Takes no more requests, and resolves when those in hand are answered. */
  drain(): Promise<void>;
  close(): void;
}
