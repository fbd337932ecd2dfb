import type { Socket } from 'node:net';
import type { Address, Endpoint } from '../../dns/address.js';

/** How a forwarder is reached over TLS or HTTPS. */
export interface Encryption {
  readonly protocol: 'dot' | 'doh';
  /** The host name or address that its certificate must be valid for. */
  readonly name: string;
  /** Authorities in PEM. Without it, the public ones that Node has are trusted. */
  readonly caFile?: string;
  /** For DoH. */
  readonly path: string;
}

export interface StreamTarget {
  readonly server: Endpoint;
  readonly source?: Address;
  /** Absent for plain TCP. */
  readonly encryption?: Encryption;
}

/** One query on its way through a connection. */
export interface StreamQuery {
  readonly message: Uint8Array;
  /** Absent once the caller has its result or has cancelled. */
  done: ((response: Buffer | Error) => void) | undefined;
  connection?: UpstreamConnection;
  /** It was lost with one connection, and now has another to itself. */
  isRetry: boolean;
}

/** How messages travel on a connection that is ready. */
export interface Framing {
  send(query: StreamQuery): void;
  close(): void;
}

export interface ConnectionOwner {
  noteIdle(connection: UpstreamConnection): void;
  /** `lost` are the queries that callers still wait for. */
  noteClosed(connection: UpstreamConnection, lost: readonly StreamQuery[], error: Error): void;
}

/** Queries without a response on one connection. It is the least that RFC 9113 recommends an HTTP/2 server to allow. */
const MAX_UNANSWERED = 100;
/** A connection that has queries and answers none for this long is taken for dead. */
const STALL_MILLISECONDS = 5000;
/** RFC 7766, section 6.2.3, asks clients to keep idle time short. A TLS handshake is worth a longer wait. */
const IDLE_MILLISECONDS = { plain: 2000, encrypted: 20_000, most: 120_000 } as const;

/** One connection to another server, shared by many queries (RFC 7766, section 6.2.1). */
export class UpstreamConnection {
  responses = 0;
  /** It takes no more queries, and closes when those that it has are done. */
  isRetired = false;
  /** We closed it because nothing came. The callers' own timeouts then decide what to try next. */
  hasStalled = false;
  private readonly unanswered = new Set<StreamQuery>();
  /** How many of `unanswered` a caller waits for. */
  private wanted = 0;
  private framing?: Framing;
  private timer?: NodeJS.Timeout;
  private idleMilliseconds: number;
  private closed = false;

  constructor(
    readonly key: string,
    readonly target: StreamTarget,
    private readonly socket: Socket,
    private readonly owner: ConnectionOwner,
  ) {
    this.idleMilliseconds = target.encryption ? IDLE_MILLISECONDS.encrypted : IDLE_MILLISECONDS.plain;
    socket.on('error', (error) => this.close(error));
    socket.on('close', () => this.close(new Error('the connection closed')));
  }

  get isReady(): boolean {
    return this.framing !== undefined;
  }

  get hasRoom(): boolean {
    return !this.isRetired && this.unanswered.size < MAX_UNANSWERED;
  }

  /** Nothing is written before this call, which for TLS comes after the certificate has been checked. */
  start(framing: Framing): void {
    this.framing = framing;
    for (const query of this.unanswered) {
      if (query.done) framing.send(query);
      else this.unanswered.delete(query);
    }
    this.settle();
  }

  add(query: StreamQuery): void {
    query.connection = this;
    if (this.unanswered.size === 0) this.closeAfter(STALL_MILLISECONDS);
    this.unanswered.add(query);
    if (this.wanted++ === 0) this.socket.ref();
    this.framing?.send(query);
  }

  /** The query keeps its place, so that its late response is not taken for the response to another. */
  cancel(query: StreamQuery): void {
    if (query.done === undefined) return;
    query.done = undefined;
    this.wanted--;
    this.settle();
  }

  finish(query: StreamQuery, result: Buffer | Error): void {
    if (!this.unanswered.delete(query)) return;
    const { done } = query;
    query.done = undefined;
    if (done) this.wanted--;
    this.responses++;
    this.timer?.refresh();
    this.settle();
    done?.(result);
  }

  /** Follows the server's edns-tcp-keepalive option (RFC 7828). */
  setIdleTime(milliseconds: number): void {
    this.idleMilliseconds = Math.min(milliseconds, IDLE_MILLISECONDS.most);
    if (milliseconds === 0) this.isRetired = true;
  }

  close(error: Error): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.timer);
    this.framing?.close();
    this.socket.destroy();
    const lost = [...this.unanswered].filter(({ done }) => done !== undefined);
    this.unanswered.clear();
    this.owner.noteClosed(this, lost, error);
  }

  private settle(): void {
    if (this.wanted > 0 || this.closed) return;
    const isUnproven = this.responses === 0 && this.target.encryption === undefined;
    if (this.isRetired || isUnproven) {
      this.close(new Error('the connection is not needed'));
      return;
    }
    this.socket.unref();
    if (this.unanswered.size === 0) this.closeAfter(this.idleMilliseconds);
    this.owner.noteIdle(this);
  }

  private closeAfter(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.hasStalled = true;
      this.close(new Error('the server does not respond'));
    }, milliseconds).unref();
  }
}
