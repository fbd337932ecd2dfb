import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import { type Endpoint, formatAddress, formatEndpoint } from '../../engine/dns/address.js';
import { listenOn } from '../../engine/net/handed-sockets.js';
import { serverObject } from '../../engine/schema/objects/server.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import Health from '../health/service.js';
import { takeMetricsSnapshot } from './snapshot.js';

const MAX_CONNECTIONS = 64;
const REQUEST_MILLISECONDS = 10_000;
/** How often requests are checked against that time. */
const CHECK_MILLISECONDS = 500;
/** A client may send requests without waiting for responses, and each is held in memory until its turn. */
const MAX_UNANSWERED_REQUESTS = 100;
/** A port that was taken is tried again this soon. */
const RETRY_MILLISECONDS = 10_000;

interface Page {
  readonly body: Buffer;
  readonly type: string;
}

/** Serves `/metrics`, `/healthz` and `/readyz` wherever the server's `metrics-listen` says. */
export default class Metrics implements Service {
  private wanted?: Endpoint;
  private listening?: { readonly name: string; readonly server: Server };
  private retry?: NodeJS.Timeout;
  private lastChange: Promise<void> = Promise.resolve();
  private readonly unanswered = new WeakMap<Socket, number>();
  private revision = 0;
  private rendering?: Promise<Page>;

  constructor(private readonly context: DaemonContext) {}

  async apply({ objects, revision }: ConfigUpdate): Promise<void> {
    this.revision = revision;
    const change = objects.find(({ type }) => type === serverObject.name);
    if (change !== undefined) await this.moveTo(serverObject.decode(change.fields ?? {})['metrics-listen']);
  }

  close(): Promise<void> {
    return this.moveTo(undefined);
  }

  private moveTo(endpoint: Endpoint | undefined): Promise<void> {
    this.wanted = endpoint;
    this.lastChange = this.lastChange.then(() => this.update());
    return this.lastChange;
  }

  private async update(): Promise<void> {
    const { wanted } = this;
    const name = wanted && formatEndpoint(wanted);
    const errors: string[] = [];
    clearTimeout(this.retry);
    if (this.listening?.name !== name) {
      this.listening?.server.close().closeAllConnections();
      this.listening = undefined;
      try {
        if (wanted && name) this.listening = { name, server: await this.listen(wanted) };
      } catch (error) {
        errors.push(`cannot serve metrics on ${name}: ${messageOf(error)}`);
        this.retry = setTimeout(() => void this.moveTo(this.wanted), RETRY_MILLISECONDS).unref();
      }
    }
    this.context.setErrors('metrics', serverObject.name, '', errors);
  }

  private async listen({ address, port, scope }: Endpoint): Promise<Server> {
    const { createServer } = await import('node:http');
    const timeouts = { headersTimeout: REQUEST_MILLISECONDS, requestTimeout: REQUEST_MILLISECONDS };
    const server = createServer(
      { ...timeouts, connectionsCheckingInterval: CHECK_MILLISECONDS },
      (request, response) => {
        if (this.admit(request.socket, response)) void this.answer(request, response);
      },
    );
    server.maxConnections = MAX_CONNECTIONS;
    server.setTimeout(REQUEST_MILLISECONDS);
    await listenOn(server, { host: formatAddress(address) + (scope === undefined ? '' : `%${scope}`), port });
    return server.on('error', (error) => this.context.host.log('warning', `metrics: ${error.message}`));
  }

  private admit(socket: Socket, response: ServerResponse): boolean {
    const count = (change: number): number => {
      const unanswered = (this.unanswered.get(socket) ?? 0) + change;
      this.unanswered.set(socket, unanswered);
      return unanswered;
    };
    if (count(1) > MAX_UNANSWERED_REQUESTS) socket.destroy();
    else response.once('finish', () => count(-1));
    return !socket.destroyed;
  }

  private async render(): Promise<Page> {
    const { METRICS_CONTENT_TYPE, renderMetrics } = await import('../../engine/monitor/metrics.js');
    const snapshot = await takeMetricsSnapshot(this.context, this.revision);
    return { body: Buffer.from(await renderMetrics(snapshot)), type: METRICS_CONTENT_TYPE };
  }

  private async answer({ method, url = '' }: IncomingMessage, response: ServerResponse): Promise<void> {
    const send = (status: number, body: string | Buffer, type = 'text/plain; charset=utf-8'): void => {
      response.writeHead(status, { 'content-type': type, 'content-length': Buffer.byteLength(body) }).end(body);
    };
    const [path] = url.split('?');
    if (!['/metrics', '/healthz', '/readyz'].includes(path)) return send(404, 'The metrics are at /metrics.\n');
    if (method !== 'GET' && method !== 'HEAD') {
      response.setHeader('allow', 'GET, HEAD');
      return send(405, 'Use GET.\n');
    }
    if (path !== '/metrics') {
      const { alive, ready, status } = await this.context.table.service(Health).report();
      if (path === '/healthz' && alive) return send(200, 'alive\n');
      return send(ready ? 200 : 503, `${status}\n`);
    }
    try {
      // Requests that come together share one page, which needs a call to each thread and can be megabytes long.
      this.rendering ??= this.render().finally(() => {
        this.rendering = undefined;
      });
      const { body, type } = await this.rendering;
      send(200, body, type);
    } catch (error) {
      send(500, `${messageOf(error)}\n`);
    }
  }
}
