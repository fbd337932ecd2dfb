import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import { HEADER_SIZE } from '../../../engine/dns/constants.js';
import { poller } from '../../../engine/net/poller.js';
import { MAX_STREAM_RESPONSE, PENDING } from '../../../engine/query/transport.js';
import type { ClientConnection } from '../streams/client.js';
import { MAX_PIPELINED } from '../streams/exchange.js';
import type { WireReader } from '../streams/wire.js';
import {
  DOH_CACHING,
  DOH_MEDIA_TYPE,
  DOH_REFUSALS,
  dohResponse,
  freshnessOf,
  HttpRefusal,
  judgeRequest,
} from './request.js';

const SERVER_OPTIONS = { keepAliveTimeout: 0, requireHostHeader: false };

function refuse(response: ServerResponse, { status, headers, body }: HttpRefusal): void {
  response.writeHead(status, headers).end(body);
}

function respond(response: ServerResponse, message: Uint8Array | undefined): void {
  if (message === undefined) {
    refuse(response, DOH_REFUSALS.dropped);
    return;
  }
  const caching = DOH_CACHING + freshnessOf(message);
  response.writeHead(200, {
    'content-type': DOH_MEDIA_TYPE,
    'content-length': message.length,
    'cache-control': caching,
  });
  response.end(Buffer.from(message));
}

/** DoH over HTTP/1.1: a stream between a wire and Node's server, which by itself would read pipelined requests without end. */
export class Http1Connection extends Duplex implements WireReader {
  /** Starts the requests that were read while too many were waiting. Oldest first. */
  private readonly deferred = new Set<() => void>();
  private serverIsFull = false;
  private afterDrain?: () => void;

  constructor(private readonly client: ClientConnection) {
    super();
    // Each connection gets its own server object, which is small.
    createServer(SERVER_OPTIONS, (request, response) => this.serve(request, response)).emit('connection', this);
    poller.giveTurn();
  }

  onBytes(bytes: Buffer, start: number, end: number): void {
    if (!this.push(Buffer.from(bytes.subarray(start, end)))) this.serverIsFull = true;
    this.holdIfFull();
    poller.giveTurn();
  }

  onEnd(): void {
    this.push(null);
    poller.giveTurn();
  }

  onDrain(): void {
    const { afterDrain } = this;
    this.afterDrain = undefined;
    afterDrain?.();
    poller.giveTurn();
  }

  onClose(): void {
    this.deferred.clear();
    this.destroy();
    poller.giveTurn();
  }

  override _read(): void {
    this.serverIsFull = false;
    this.holdIfFull();
  }

  override _writev(parts: { chunk: Buffer }[], done: () => void): void {
    const bytes = Buffer.concat(parts.map(({ chunk }) => chunk));
    this.client.wire.write(bytes, bytes.length);
    if (this.client.wire.isBackedUp) this.afterDrain = done;
    else done();
  }

  override _final(done: () => void): void {
    this.client.wire.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (this.client.wire.isOpen) this.client.wire.destroy();
    done(error);
  }

  private holdIfFull(): void {
    this.client.wire.hold(this.serverIsFull || this.deferred.size > 0);
  }

  private serve(request: IncomingMessage, response: ServerResponse): void {
    request.on('error', () => {});
    const verdict = judgeRequest(request.method ?? '', request.url ?? '', request.headers['content-type'] ?? '');
    if (verdict === undefined) this.readBody(request, response);
    else this.answer(verdict, response);
  }

  private readBody(request: IncomingMessage, response: ServerResponse): void {
    const { bodies } = this.client.exchange;
    const body = bodies.begin(() => response.destroy());
    request.on('data', (chunk: Buffer) => {
      if (body.length + chunk.length <= MAX_STREAM_RESPONSE) bodies.append(body, chunk, 0, chunk.length);
      else if (bodies.end(body)) refuse(response, DOH_REFUSALS.tooLarge);
    });
    request.on('end', () => {
      const whole = bodies.end(body);
      if (whole) this.answer(whole, response);
    });
    request.on('close', () => bodies.end(body));
  }

  private answer(query: Buffer | HttpRefusal, response: ServerResponse): void {
    this.client.lastUsed = Date.now();
    if (query instanceof HttpRefusal) refuse(response, query);
    else if (query.length < HEADER_SIZE) refuse(response, DOH_REFUSALS.notDns);
    else if (this.client.waiting < MAX_PIPELINED && this.deferred.size === 0) this.ask(query, response);
    else {
      this.deferred.add(() => this.ask(query, response));
      this.holdIfFull();
    }
  }

  private ask(query: Buffer, response: ServerResponse): void {
    const onLateResponse = (_tag: number, message: Uint8Array | undefined): void => {
      respond(response, message);
      // The query engine is calling us and is not re-entrant, so the next request starts in a microtask.
      if (this.deferred.size > 0) queueMicrotask(() => this.startDeferred());
    };
    const length = this.client.ask({ onLateResponse }, 0, query, 0, query.length, Date.now(), dohResponse, 0);
    if (length !== PENDING) respond(response, length > 0 ? dohResponse.subarray(0, length) : undefined);
  }

  private startDeferred(): void {
    for (const start of this.deferred) {
      if (this.client.waiting >= MAX_PIPELINED) return;
      this.deferred.delete(start);
      start();
    }
    this.holdIfFull();
  }
}
