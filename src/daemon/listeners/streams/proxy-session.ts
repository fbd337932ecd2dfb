import {
  NO_PROXY_HEADER,
  PROXY_PREFIX_SIZE,
  proxyHeaderSize,
  readProxyHeader,
} from '../../../engine/net/proxy-header.js';
import type { ClientConnection } from './client.js';
import { StreamSession } from './session.js';

const TLS_HANDSHAKE = 0x16;

/** What follows on a balancer's connection. `rest` is what was read beyond the header. */
export interface AfterHeader {
  /** The client has its real addresses now. */
  onHeader(rest: Buffer): void;
  onInvalid(): void;
  /** Where the header may also come inside TLS. */
  onHandshake?(rest: Buffer): void;
}

/** Reads the PROXY header with which a balancer's connection begins. */
export class ProxySession extends StreamSession {
  constructor(
    client: ClientConnection,
    private readonly next: AfterHeader,
  ) {
    super(client);
  }

  protected parse(bytes: Buffer, start: number, end: number): number {
    if (end > start && bytes[start] === TLS_HANDSHAKE && this.next.onHandshake) {
      this.next.onHandshake(bytes.subarray(start, end));
      return end;
    }
    if (end - start < PROXY_PREFIX_SIZE || end - start < proxyHeaderSize(bytes, start)) return start;
    const after = readProxyHeader(bytes, start, end, this.client);
    if (after === NO_PROXY_HEADER) this.next.onInvalid();
    else this.next.onHeader(bytes.subarray(after, end));
    return end;
  }
}
