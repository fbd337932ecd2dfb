import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { messageOf } from '../../engine/base/errors.js';
import { type Endpoint, formatAddress, formatEndpoint } from '../../engine/dns/address.js';
import type { Snapshot } from '../../engine/monitor/metrics.js';
import { serverObject } from '../../engine/schema/objects/server.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import type { DaemonContext, Service } from './service.js';

const MAX_CONNECTIONS = 64;
const REQUEST_MILLISECONDS = 10_000;
/** A port that was taken is tried again this soon. */
const RETRY_MILLISECONDS = 10_000;

/** Serves `/metrics` wherever the server's `metrics-listen` says. */
export class Metrics implements Service {
  private wanted?: Endpoint;
  private listening?: { readonly name: string; readonly server: Server };
  private retry?: NodeJS.Timeout;
  private lastChange: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: DaemonContext,
    private readonly takeSnapshot: () => Promise<Snapshot>,
  ) {}

  async apply({ objects }: ConfigUpdate): Promise<void> {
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
    const server = createServer(timeouts, (request, response) => void this.answer(request, response));
    server.maxConnections = MAX_CONNECTIONS;
    server.setTimeout(REQUEST_MILLISECONDS);
    await once(server.listen(port, formatAddress(address) + (scope === undefined ? '' : `%${scope}`)), 'listening');
    return server.on('error', (error) => this.context.host.log('warning', `metrics: ${error.message}`));
  }

  private async answer({ method, url = '' }: IncomingMessage, response: ServerResponse): Promise<void> {
    const send = (status: number, body: string, type = 'text/plain; charset=utf-8'): void => {
      response.writeHead(status, { 'content-type': type, 'content-length': Buffer.byteLength(body) }).end(body);
    };
    if (url.split('?')[0] !== '/metrics') return send(404, 'The metrics are at /metrics.\n');
    if (method !== 'GET' && method !== 'HEAD') {
      response.setHeader('allow', 'GET, HEAD');
      return send(405, 'Use GET.\n');
    }
    try {
      const { METRICS_CONTENT_TYPE, renderMetrics } = await import('../../engine/monitor/metrics.js');
      send(200, await renderMetrics(await this.takeSnapshot()), METRICS_CONTENT_TYPE);
    } catch (error) {
      send(500, `${messageOf(error)}\n`);
    }
  }
}
