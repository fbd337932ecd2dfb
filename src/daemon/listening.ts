import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../engine/base/errors.js';
import { usableCores } from '../engine/base/system/cgroup.js';
import type { Table } from '../engine/base/value.js';
import { formatName } from '../engine/dns/name.js';
import { heldSockets } from '../engine/net/handed-sockets.js';
import { watchAddresses } from '../engine/net/interfaces.js';
import { native } from '../engine/net/native.js';
import { resolverObject } from '../engine/schema/objects/resolver.js';
import { type ServerConfig, serverObject, tlsCertificateObject } from '../engine/schema/objects/server.js';
import { type ConfigUpdate, changesTo } from '../engine/store/update.js';
import { loadCookieSecrets } from './cookie-secrets.js';
import { Certificates } from './listeners/encrypted/certificates.js';
import { describeListener, type Listener, SOCKET_BUFFER_BYTES } from './listeners/listener.js';
import { BindableAddresses } from './listeners/own-addresses.js';
import { type PlannedListener, planListeners } from './listeners/plan.js';
import { type PortAcl, permits } from './listeners/port-acl.js';
import { bindProblem, grantedReceiveBuffer } from './listeners/udp-probe.js';
import { Capacity } from './process/capacity.js';
import type { DaemonContext, Service } from './service.js';
import { MAX_UDP_THREADS, type Threads } from './threads/threads.js';

/** Renewed certificates and ports that have come free are noticed this soon. New addresses are noticed at once. */
const RESCAN_MILLISECONDS = 10_000;
const RETRY_MILLISECONDS = 100;
/** By default no more UDP threads than this, however many cores: they also need cores for recursion. */
const MAX_DEFAULT_INSTANCES = 16;
/** By default there is a stream thread for so many cores, up to the limit below. */
const CORES_PER_TCP_THREAD = 4;
const MAX_DEFAULT_TCP_THREADS = 8;
/** The file descriptors that the event loop and the poller of one thread use. */
const DESCRIPTORS_PER_THREAD = 9;

export interface ListeningOptions {
  readonly dnsPort: number;
  readonly tcpAcl?: PortAcl;
  readonly udpAcl?: PortAcl;
}

function descriptorsOf(udp: readonly Listener[], tcp: readonly Listener[]): number {
  const sockets = udp.map(({ instances }) => Math.min(instances, MAX_UDP_THREADS));
  return sockets.reduce((sum, count) => sum + count, tcp.length) + Math.max(0, ...sockets) * DESCRIPTORS_PER_THREAD;
}

/** Keeps the daemon's sockets as `listen-on-matching` and the machine's addresses say. */
export class Listening implements Service {
  private server: ServerConfig = serverObject.decode({});
  private readonly certificates: Certificates;
  private readonly capacity: Capacity;
  private readonly addresses = new BindableAddresses();
  private timer?: NodeJS.Timeout;
  private retry?: NodeJS.Timeout;
  private stopWatching?: () => void;
  private boundForUdp = new Set<string>();
  private announced = '';
  private lastScan: Promise<void> = Promise.resolve();
  private isScanQueued = false;
  private closed = false;
  private isPaused = false;
  /** How many UDP sockets a takeover brought for each listener. All must be read, until the listeners are changed. */
  private readonly handedCounts = new Map<string, number>();

  constructor(
    private readonly context: DaemonContext,
    private readonly threads: Threads,
    private readonly options: ListeningOptions,
  ) {
    const { host, table } = context;
    this.certificates = new Certificates(host, (name, errors) =>
      context.setErrors('files', 'tls-certificate', name, errors),
    );
    this.capacity = new Capacity(host, (type, key, errors) => context.setErrors('capacity', type, key, errors));
    table.provideFields('tls-certificate', async (name): Promise<Table> => {
      const expiry = this.certificates.expiryOf(name);
      return expiry
        ? { 'days-left': String(expiry.daysLeft), 'not-after': new Date(expiry.notAfter).toISOString() }
        : {};
    });
  }

  async apply({ objects }: ConfigUpdate): Promise<void> {
    const listenersBefore = this.server['listen-on-matching'];
    this.isPaused = false;
    for (const { type, key, fields } of objects) {
      if (type === serverObject.name) this.server = serverObject.decode(fields ?? {});
      if (type === resolverObject.name) this.capacity.noteResolver(key, fields);
      if (type === tlsCertificateObject.name)
        this.certificates.configure(key, fields && tlsCertificateObject.decode(fields));
    }
    if (!isDeepStrictEqual(listenersBefore, this.server['listen-on-matching'])) this.handedCounts.clear();
    // Scanning begins only now. Without a configuration, a scan would listen on every address.
    if (this.timer === undefined && !this.closed) await this.begin();
    else if (changesTo({ objects }, serverObject, tlsCertificateObject).length > 0) await this.rescan();
    else if (changesTo({ objects }, resolverObject).length > 0) await this.queueScan();
  }

  /** Reads the files of certificates and cookie secrets again, and then binds what is missing. */
  async rescan(): Promise<void> {
    if (this.timer === undefined) return;
    await this.readFiles();
    await this.queueScan();
  }

  /** Leaves the sockets as they are, until the next `apply`. */
  async pause(): Promise<void> {
    this.isPaused = true;
    await this.lastScan;
  }

  /** Closes every listener, so that clients are refused at once while the rest of the daemon stops. */
  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.timer);
    this.stopWatching?.();
    await this.lastScan;
    // The calls fail if a thread has crashed, and its sockets are closed then.
    await Promise.allSettled([this.threads.listenForUdp([]), this.threads.listenForTcp([], 0)]);
  }

  private async begin(): Promise<void> {
    this.timer = setInterval(() => this.rescan(), RESCAN_MILLISECONDS);
    await this.readFiles();
    this.stopWatching = watchAddresses(() => this.queueScan());
    await this.queueScan();
    const granted = await grantedReceiveBuffer().catch(() => SOCKET_BUFFER_BYTES);
    if (granted >= SOCKET_BUFFER_BYTES) return;
    const advice = `a burst of queries may be dropped; set net.core.rmem_max to ${SOCKET_BUFFER_BYTES}`;
    this.context.host.log('warning', `the system limits UDP receive buffers to ${granted} bytes: ${advice}`);
  }

  private readFiles(): Promise<void> {
    this.context.setErrors(
      'cookies',
      'server',
      '',
      loadCookieSecrets(this.server['cookie-secrets-file'], this.threads),
    );
    return this.certificates.reload();
  }

  /** Scans never overlap, and many requests during one scan lead to only one more. */
  private queueScan(): Promise<void> {
    if (this.isScanQueued) return this.lastScan;
    this.isScanQueued = true;
    this.lastScan = this.lastScan
      .then(() => {
        this.isScanQueued = false;
        return this.closed || this.isPaused ? undefined : this.scan();
      })
      .catch((error) => this.context.setErrors('listeners', 'server', '', [`cannot listen: ${messageOf(error)}`]));
    return this.lastScan;
  }

  private async scan(): Promise<void> {
    const { threads } = this;
    const { dnsPort, tcpAcl, udpAcl } = this.options;
    const defaultInstances = Math.min(usableCores(), MAX_DEFAULT_INSTANCES);
    // Threads start with the configuration, so that an address which appears later does not wait for them.
    for (const { protocol, instances } of this.server['listen-on-matching'] ?? [{ protocol: 'dns', instances: 0 }]) {
      if (protocol === 'dns') threads.startUdpThreads(instances || defaultInstances);
    }
    const { listeners: planned, errors } = planListeners(this.server['listen-on-matching'], {
      addresses: this.addresses.read(),
      canUseWildcard: native !== undefined && !tcpAcl && !udpAcl,
      dnsPort,
      defaultInstances,
    });
    const unless = (listener: Listener, problem: string | false | undefined): boolean => {
      if (problem) errors.push(`cannot listen on ${describeListener(listener)}: ${problem}`);
      return !problem;
    };
    const listeners = planned
      .map((listener) => ({ ...listener, certificate: this.certificates.get(listener.certificateName) }))
      .filter((listener) =>
        unless(listener, listener.protocol !== 'dns' && !listener.certificate && 'it has no usable certificate'),
      );
    const tcp = listeners
      .filter((listener) => unless(listener, !permits(tcpAcl, listener) && '--tcp-acl forbids it'))
      .map((listener) => ({ ...listener, handed: heldSockets.named(`TCP ${describeListener(listener)}`) }));
    const wantedForUdp = listeners
      .filter(({ protocol }) => protocol === 'dns')
      .filter((listener) => unless(listener, !permits(udpAcl, listener) && '--udp-acl forbids it'))
      .map((listener) => this.withHandedUdp(listener));
    const tcpThreads =
      this.server['tcp-threads'] || Math.min(Math.ceil(usableCores() / CORES_PER_TCP_THREAD), MAX_DEFAULT_TCP_THREADS);
    const forThreads = (threads.recursors.threads.length - 1 + tcpThreads - 1) * DESCRIPTORS_PER_THREAD;
    const shares = this.capacity.share(descriptorsOf(wantedForUdp, tcp) + forThreads, this.server['max-tcp-clients']);
    threads.recursors.setUpstreamLimits(shares.upstream);

    // Old sockets are closed first, as they may hold a port that a new one needs.
    const kept = wantedForUdp.filter((listener) => this.boundForUdp.has(describeListener(listener)));
    if (kept.length < this.boundForUdp.size) await threads.listenForUdp(kept);
    const udp = wantedForUdp.filter(
      (listener) => kept.includes(listener) || listener.handed?.length || unless(listener, bindProblem(listener)),
    );
    this.boundForUdp = new Set(udp.map(describeListener));
    // UDP goes first, so that a health check that connects over TCP can rely on both.
    errors.push(
      ...(await threads.listenForUdp(udp)),
      ...(await threads.listenForTcp(tcp, shares.tcpClients, tcpThreads)),
    );
    this.context.setErrors('listeners', 'server', '', [...new Set(errors)]);
    // Without the C file, nothing tells when an IPv6 address has passed its duplicate check.
    clearTimeout(this.retry);
    if (!native && errors.some((error) => error.includes('EADDRNOTAVAIL'))) {
      this.retry = setTimeout(() => this.queueScan(), RETRY_MILLISECONDS).unref();
    }
    this.checkDesignatedName(listeners);
    this.announce(
      listeners.map(describeListener).filter((name) => !errors.some((error) => error.includes(`on ${name}`))),
    );
  }

  private withHandedUdp(listener: Listener): Listener {
    const name = describeListener(listener);
    const handed = heldSockets.named(`UDP ${name}`);
    if (handed.length > 0) this.handedCounts.set(name, handed.length);
    const instances = Math.max(listener.instances, this.handedCounts.get(name) ?? 0);
    this.threads.startUdpThreads(instances);
    return { ...listener, handed, instances };
  }

  /** Clients that discover a listener silently refuse it if its certificate has another name. */
  private checkDesignatedName(listeners: readonly PlannedListener[]): void {
    const designated = this.server['designated-resolver-name'];
    const name = designated && formatName(designated).replace(/\.$/, '');
    const used = new Set(listeners.flatMap(({ certificateName }) => certificateName ?? []));
    const errors = [...used]
      .filter((certificate) => name !== undefined && !this.certificates.covers(certificate, name))
      .map((certificate) => `tls-certificate ${certificate} is not valid for the designated-resolver-name ${name}`);
    this.context.setErrors('designated', 'server', '', errors);
  }

  private announce(names: readonly string[]): void {
    const text = names.join(', ') || 'no address';
    if (text !== this.announced) this.context.host.log('info', `listening on ${text}`);
    this.announced = text;
  }
}
