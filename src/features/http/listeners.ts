import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import type { Socket } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Certificates } from '../../daemon/listeners/encrypted/certificates.js';
import type { Certificate } from '../../daemon/listeners/listener.js';
import type { DaemonContext } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import { formatAddress, formatEndpoint } from '../../engine/dns/address.js';
import { listenOn } from '../../engine/net/handed-sockets.js';
import type { ObjectType } from '../../engine/schema/object.js';
import { tlsCertificateObject } from '../../engine/schema/objects/server.js';
import { createApp } from './app.js';
import { type HttpListenerConfig, httpListenerObject, httpTokenObject } from './objects.js';
import { Tokens } from './tokens.js';
import { RecentTraffic, SAMPLE_MILLISECONDS } from './traffic.js';

const MAX_CONNECTIONS = 256;
/** A client may send requests without waiting for responses, and each is held in memory until its turn. */
const MAX_REQUESTS_PER_CONNECTION = 100;
const HEADER_MILLISECONDS = 10_000;
const TIMEOUTS = { headersTimeout: HEADER_MILLISECONDS, requestTimeout: 60_000, connectionsCheckingInterval: 1000 };
/** How long a connection may be silent. It is longer than a feed's download may take by default. */
const SILENT_MILLISECONDS = 900_000;
/** New certificates and token files, and ports that have come free, are noticed this soon. */
const RESCAN_MILLISECONDS = 10_000;
/** How long a closing listener lets the requests in progress finish. */
const CLOSING_MILLISECONDS = 2000;

interface Running {
  readonly server: Server;
  readonly sockets: Set<Socket>;
  certificate?: Certificate;
}

/** Two listeners with the same identity can use the same socket. */
function identityOf(config: HttpListenerConfig): string {
  return `${config['tls-certificate'] === undefined ? 'http' : 'https'} ${formatEndpoint(config.listen)}`;
}

function stop({ server, sockets }: Running): Promise<void> {
  const timer = setTimeout(() => {
    for (const socket of sockets) socket.destroy();
  }, CLOSING_MILLISECONDS);
  return new Promise<void>((resolve) => server.close(() => resolve())).finally(() => clearTimeout(timer));
}

/** Keeps the sockets, certificates and tokens as the configuration and the files say. */
export class HttpListeners {
  /** Absent while no listener is configured. */
  traffic?: RecentTraffic;
  private readonly running = new Map<string, Running>();
  private readonly tokens: Tokens;
  private readonly certificates: Certificates;
  private readonly answer: RequestListener;
  private readonly timers: NodeJS.Timeout[];
  private certificateNames = new Set<string>();
  /** The errors that the scan in progress has found, and those of the one before, by object type and name. */
  private errors = new Map<string, readonly [type: string, name: string, messages: string[]]>();
  private lastScan: Promise<void> = Promise.resolve();
  private closed = false;

  constructor(private readonly context: DaemonContext) {
    this.tokens = new Tokens((name, errors) => this.report(httpTokenObject.name, name, errors));
    // The DNS listeners already report what is wrong with each certificate.
    this.certificates = new Certificates({ now: context.host.now, log: () => undefined }, () => undefined);
    this.answer = getRequestListener(createApp(context, this.tokens).fetch, { overrideGlobalObjects: false });
    this.timers = [
      setInterval(() => this.traffic && void this.update(), RESCAN_MILLISECONDS),
      setInterval(() => void this.sample(), SAMPLE_MILLISECONDS),
    ];
  }

  update(): Promise<void> {
    const logFailure = (error: unknown): void => this.context.host.log('error', `http: ${messageOf(error)}`);
    this.lastScan = this.lastScan.then(() => (this.closed ? undefined : this.scan())).catch(logFailure);
    return this.lastScan;
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const timer of this.timers) clearInterval(timer);
    await this.lastScan;
    await Promise.all(Array.from(this.running.values(), stop));
  }

  private active<Config>(type: ObjectType<Config>): Config[] {
    return Array.from(this.context.table.configuration.activeOfType(type.name), ({ fields }) => type.decode(fields));
  }

  private report(type: string, name: string, messages: string[]): void {
    if (messages.length > 0) this.errors.set(`${type} ${name}`, [type, name, messages]);
  }

  private async sample(): Promise<void> {
    // A thread that fails is reported elsewhere.
    const counters = this.traffic && (await this.context.table.counters().catch(() => undefined));
    if (counters !== undefined) this.traffic?.add(counters, this.context.host.now());
  }

  private async scan(): Promise<void> {
    const earlier = this.errors;
    this.errors = new Map();
    const wanted = this.active(httpListenerObject);
    await this.tokens.load(this.active(httpTokenObject));
    await this.loadCertificates(wanted);
    for (const [identity, running] of this.running) {
      if (wanted.some((config) => identityOf(config) === identity)) continue;
      this.running.delete(identity);
      // The change may have come in by this listener, so its end cannot be waited for.
      void stop(running);
    }
    for (const config of wanted) {
      await this.serve(config, wanted).catch((error) =>
        this.report(httpListenerObject.name, config.name, [`cannot serve ${identityOf(config)}: ${messageOf(error)}`]),
      );
    }
    for (const [id, [type, name]] of [...earlier, ...this.errors])
      this.context.setErrors('http', type, name, this.errors.get(id)?.[2] ?? []);
    if (wanted.length === 0) this.traffic = undefined;
    else if (this.traffic === undefined) {
      this.traffic = new RecentTraffic();
      await this.sample();
    }
  }

  private async loadCertificates(wanted: readonly HttpListenerConfig[]): Promise<void> {
    const used = this.active(tlsCertificateObject).filter(({ name }) =>
      wanted.some((config) => config['tls-certificate'] === name),
    );
    const names = new Set(used.map(({ name }) => name));
    for (const name of this.certificateNames) if (!names.has(name)) this.certificates.configure(name, undefined);
    for (const config of used) this.certificates.configure(config.name, config);
    this.certificateNames = names;
    await this.certificates.reload();
  }

  private async serve(config: HttpListenerConfig, all: readonly HttpListenerConfig[]): Promise<void> {
    const identity = identityOf(config);
    const first = all.find((other) => identityOf(other) === identity);
    if (first !== config) throw new Error(`http-listener ${first?.name} has that address`);
    const name = config['tls-certificate'];
    const certificate = this.certificates.get(name);
    if (name !== undefined && certificate === undefined) throw new Error(`tls-certificate ${name} is not loaded`);
    const running = this.running.get(identity);
    if (running === undefined) this.running.set(identity, await this.start(config, certificate));
    else if (certificate && running.server instanceof TlsServer && running.certificate?.cert !== certificate.cert) {
      running.server.setSecureContext(certificate);
      running.certificate = certificate;
    }
  }

  private async start(config: HttpListenerConfig, certificate: Certificate | undefined): Promise<Running> {
    const server: Server = certificate
      ? createTlsServer({ ...TIMEOUTS, ...certificate, handshakeTimeout: HEADER_MILLISECONDS }, this.answer)
      : createServer(TIMEOUTS, this.answer);
    server.maxConnections = MAX_CONNECTIONS;
    server.maxRequestsPerSocket = MAX_REQUESTS_PER_CONNECTION;
    server.setTimeout(SILENT_MILLISECONDS);
    server.on('dropRequest', (_request, socket) => socket.destroy());
    const sockets = new Set<Socket>();
    server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
    const { address, port, scope } = config.listen;
    await listenOn(server, { host: formatAddress(address) + (scope === undefined ? '' : `%${scope}`), port });
    const { log } = this.context.host;
    server.on('error', (error) => log('warning', `http-listener ${config.name}: ${error.message}`));
    log('info', `http-listener ${config.name} serves ${identityOf(config)}`);
    return { server, sockets, certificate };
  }
}
