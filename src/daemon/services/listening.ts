import { availableParallelism } from 'node:os';
import { messageOf } from '../../engine/base/errors.js';
import { checked, native } from '../../engine/net/native.js';
import { type ServerConfig, serverObject, tlsCertificateObject } from '../../engine/schema/objects/server.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { Certificates } from '../listeners/certificates.js';
import { describeListener, type Listener } from '../listeners/listener.js';
import { localAddresses } from '../listeners/own-addresses.js';
import { planListeners } from '../listeners/plan.js';
import { type PortAcl, permits } from '../listeners/port-acl.js';
import type { DaemonContext, Service } from '../service.js';
import type { Threads } from '../threads/threads.js';

/** New addresses, renewed certificates and ports that have come free are noticed this soon. */
const RESCAN_MILLISECONDS = 10_000;
/** By default no more UDP threads than this, however many cores: beyond it the one recursion thread is the limit. */
const MAX_DEFAULT_INSTANCES = 16;

export interface ListeningOptions {
  readonly dnsPort: number;
  readonly tcpAcl?: PortAcl;
  readonly udpAcl?: PortAcl;
}

/** Keeps the daemon's sockets as `listen-on-matching` and the machine's addresses say. */
export class Listening implements Service {
  private server: ServerConfig = serverObject.decode({});
  private readonly certificates: Certificates;
  private readonly timer = setInterval(() => this.rescan(), RESCAN_MILLISECONDS);
  private heldForUdp = new Set<string>();
  private announced = '';
  private lastScan: Promise<void> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly context: DaemonContext,
    private readonly threads: Threads,
    private readonly options: ListeningOptions,
  ) {
    this.certificates = new Certificates((name, errors) => context.setErrors('files', 'tls-certificate', name, errors));
  }

  async apply({ objects }: ConfigUpdate): Promise<void> {
    const relevant = objects.filter(({ type }) => type === 'server' || type === 'tls-certificate');
    for (const { type, key, fields } of relevant) {
      if (type === 'server') {
        this.server = serverObject.decode(fields ?? {});
      } else if (fields) {
        this.certificates.configs.set(key, tlsCertificateObject.decode(fields));
      } else {
        this.certificates.configs.delete(key);
        this.context.setErrors('files', type, key, []);
      }
    }
    if (relevant.length > 0) await this.rescan();
  }

  rescan(): Promise<void> {
    this.lastScan = this.lastScan
      .then(() => (this.closed ? undefined : this.scan()))
      .catch((error) => this.context.setErrors('listeners', 'server', '', [`cannot listen: ${messageOf(error)}`]));
    return this.lastScan;
  }

  close(): Promise<void> {
    this.closed = true;
    clearInterval(this.timer);
    return this.lastScan;
  }

  private async scan(): Promise<void> {
    const { dnsPort, tcpAcl, udpAcl } = this.options;
    await this.certificates.reload();
    const { listeners: planned, errors } = planListeners(this.server['listen-on-matching'], {
      addresses: localAddresses(),
      canUseWildcard: native !== undefined && !tcpAcl && !udpAcl,
      dnsPort,
      defaultInstances: Math.min(availableParallelism(), MAX_DEFAULT_INSTANCES),
    });
    const unless = (listener: Listener, obstacle: string | false | undefined): boolean => {
      if (obstacle) errors.push(`cannot listen on ${describeListener(listener)}: ${obstacle}`);
      return !obstacle;
    };
    const listeners = planned
      .map((listener) => ({ ...listener, certificate: this.certificates.get(listener.certificateName) }))
      .filter((listener) =>
        unless(listener, listener.protocol !== 'dns' && !listener.certificate && 'it has no usable certificate'),
      );
    const tcp = listeners.filter((listener) => unless(listener, !permits(tcpAcl, listener) && '--tcp-acl forbids it'));
    const wantedForUdp = listeners
      .filter(({ protocol }) => protocol === 'dns')
      .filter((listener) => unless(listener, !permits(udpAcl, listener) && '--udp-acl forbids it'));

    // What is given up goes first, as it may stand in the way of what is new.
    const kept = wantedForUdp.filter((listener) => this.heldForUdp.has(describeListener(listener)));
    if (kept.length < this.heldForUdp.size) await this.threads.listenForUdp(kept);
    const udp = wantedForUdp.filter((listener) => kept.includes(listener) || unless(listener, probe(listener)));
    this.heldForUdp = new Set(udp.map(describeListener));
    errors.push(...(await this.threads.listenForUdp(udp)));
    errors.push(...(await this.threads.listenForTcp(tcp, this.server['max-tcp-clients'])));
    this.context.setErrors('listeners', 'server', '', [...new Set(errors)]);
    this.announce(
      listeners.map(describeListener).filter((name) => !errors.some((error) => error.includes(`on ${name}`))),
    );
  }

  private announce(names: readonly string[]): void {
    const text = names.join(', ') || 'no address';
    if (text !== this.announced) this.context.host.log('info', `listening on ${text}`);
    this.announced = text;
  }
}

/** Sockets that share a port would share it with another server too, so one that does not share is tried first. */
function probe({ address, port, scope }: Listener): string | undefined {
  try {
    native?.close(native.watch(checked(native.open(address, port, scope, 0, 0)), () => {}));
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
