import { codeOf, messageOf, Refusal } from '../base/errors.js';

/** The limits of one download or zone transfer. */
export interface FetchLimits {
  /** For all of it, from connecting to the last byte. */
  readonly timeoutSeconds: number;
  readonly maxBytes: number;
  /** Cancels it. */
  readonly signal?: AbortSignal;
}

/** PEM text. */
export interface TlsFiles {
  /** The authorities to trust, in place of those that Node.js trusts. */
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export const DEFAULT_FETCH_LIMITS: FetchLimits = { timeoutSeconds: 600, maxBytes: 1024 ** 3 };
export const CONNECT_SECONDS = 10;
/** How long a server may send nothing. */
export const IDLE_SECONDS = 60;

const NETWORK_ERRORS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was reset',
  ENETUNREACH: 'the network is unreachable',
  EHOSTUNREACH: 'the host is unreachable',
  ENOTFOUND: 'the host name has no address',
  EAI_AGAIN: 'the host name could not be resolved',
  UND_ERR_CONNECT_TIMEOUT: `no connection within ${CONNECT_SECONDS} s`,
  UND_ERR_HEADERS_TIMEOUT: `no response within ${IDLE_SECONDS} s`,
  UND_ERR_BODY_TIMEOUT: `nothing arrived for ${IDLE_SECONDS} s`,
  UND_ERR_SOCKET: 'the connection was closed before the end',
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: 'the connection was closed before the end',
  Z_BUF_ERROR: 'the compressed data is cut short',
};

export function describeNetworkError(error: unknown): string {
  return NETWORK_ERRORS[codeOf(error) ?? ''] ?? messageOf(error).trim();
}

/** Watches the time and size of one fetch. The caller calls `end`. */
export class FetchBudget {
  private readonly controller = new AbortController();
  private readonly timer: NodeJS.Timeout;
  /** Aborted with a `Refusal` at the time limit, or when the caller cancels. */
  readonly signal: AbortSignal = this.controller.signal;

  constructor(private readonly limits: FetchLimits) {
    const late = new Refusal('timed out', `not finished within ${limits.timeoutSeconds} s`);
    this.timer = setTimeout(() => this.controller.abort(late), limits.timeoutSeconds * 1000);
    if (limits.signal?.aborted) this.cancel();
    limits.signal?.addEventListener('abort', this.cancel);
  }

  checkSize(bytes: number): void {
    if (bytes > this.limits.maxBytes) throw new Refusal('too large', `more than ${this.limits.maxBytes} bytes`);
  }

  /** Passes a stream on, and fails when it has had too many bytes. */
  async *counted(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of stream) {
      bytes += chunk.length;
      this.checkSize(bytes);
      this.signal.throwIfAborted();
      yield chunk;
    }
  }

  end(): void {
    clearTimeout(this.timer);
    this.limits.signal?.removeEventListener('abort', this.cancel);
  }

  private readonly cancel = (): void => this.controller.abort(new Refusal('cancelled', 'stopped before the end'));
}
