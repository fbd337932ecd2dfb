import { isIP } from 'node:net';
import type { ConnectionOptions as TlsOptions } from 'node:tls';
import { Connection, type SASLOptions } from '@platformatic/kafka';
import { messageOf } from '../../base/errors.js';
import { readSmallFileSync } from '../../base/system/small-file.js';
import type { KafkaSettings } from '../../schema/monitoring/kafka.js';
import type { KafkaBroker } from '../../schema/monitoring/kafka-broker.js';
import { readSecret } from '../../text/secret-file.js';
import { type Metadata, metadataRequest, produceRequest, type Versions, versionsRequest } from './requests.js';
import { authenticateWithScram } from './scram.js';

function tlsOptions(tls: NonNullable<KafkaSettings['tls']>): TlsOptions {
  const read = (path: string | undefined): Buffer | undefined =>
    path === undefined ? undefined : readSmallFileSync(path);
  return {
    ca: tls.authority ?? read(tls.authorityFile),
    cert: tls.certificate ?? read(tls.certificateFile),
    key: tls.key ?? read(tls.keyFile),
    passphrase: readSecret(tls.keyPassword, tls.keyPasswordFile),
    rejectUnauthorized: tls.verify,
    ...(!tls.verifyName && { checkServerIdentity: () => undefined }),
  };
}

function saslOptions({ passwordFile, ...given }: NonNullable<KafkaSettings['sasl']>): SASLOptions {
  const sasl = { ...given, password: readSecret(given.password, passwordFile) };
  if (sasl.mechanism === 'PLAIN') return sasl;
  if (sasl.mechanism.startsWith('SCRAM')) return { ...sasl, authenticate: authenticateWithScram };
  throw new Error(`the SASL mechanism ${sasl.mechanism} is not supported`);
}

/** One connection to one broker. Every step has a deadline, and any failure closes it for good. */
export class BrokerConnection {
  /** Settles when it has connected and logged in, or has failed to. */
  readonly opened: Promise<void>;
  isReady = false;
  /** Why it was closed, and when. */
  failure?: { readonly error: unknown; readonly time: number };
  private readonly connection: Connection;
  private readonly waiting = new Set<(error: unknown) => void>();
  private versions: Versions = new Map();

  constructor(
    private readonly broker: KafkaBroker,
    private readonly settings: KafkaSettings,
  ) {
    this.connection = new Connection(settings.clientId, {
      connectTimeout: settings.connectTimeout,
      // TLS allows only a host name as the server name, not an address.
      ...(settings.tls && { tls: tlsOptions(settings.tls), tlsServerName: isIP(broker.host) === 0 }),
      ...(settings.sasl && { sasl: saslOptions(settings.sasl) }),
    });
    this.connection.on('error', (error) => this.close(error));
    this.connection.on('close', () => this.close(new Error(`${this.name} closed the connection`)));
    this.opened = this.open();
    this.opened.catch(() => undefined);
  }

  metadata(): Promise<Metadata> {
    return this.step(() => metadataRequest(this.versions).async(this.connection, this.settings.topic));
  }

  produce(partition: number, values: readonly Buffer[]): Promise<void> {
    const { topic, acks, requestTimeout, compression } = this.settings;
    const records = values.map((value) => ({ topic, partition, value }));
    return this.step(async () => {
      await produceRequest(this.versions).async(this.connection, acks, requestTimeout, records, { compression });
      // With acks=0 no response comes. Without this wait, batches would pile up behind a broker that does not read.
      await new Promise<void>((resolve, reject) =>
        this.connection.socket.write('', (error) => (error ? reject(error) : resolve())),
      );
    });
  }

  close(error: unknown = new Error('closed')): void {
    if (this.failure !== undefined) return;
    this.failure = { error, time: performance.now() };
    this.isReady = false;
    for (const reject of this.waiting) reject(error);
    // The library stops its timers, but would keep the socket until the broker has read everything.
    this.connection.close(() => undefined);
    this.connection.socket?.destroy();
  }

  private get name(): string {
    return `${this.broker.host}#${this.broker.port}`;
  }

  private async open(): Promise<void> {
    const { connectTimeout, socketTimeout } = this.settings;
    await this.step(
      async () => this.connection.connect(this.broker.host, this.broker.port),
      connectTimeout + socketTimeout,
    );
    this.versions = await this.step(() => versionsRequest.async(this.connection));
    this.isReady = true;
  }

  private step<T>(work: () => Promise<T>, milliseconds = this.settings.socketTimeout): Promise<T> {
    if (this.failure !== undefined) return Promise.reject(this.failure.error);
    const giveUp = (): void => this.close(new Error(`no response from ${this.name} in ${milliseconds} ms`));
    const isUnreadable = (error: unknown): boolean =>
      error instanceof RangeError || error instanceof TypeError || /out of bounds/i.test(messageOf(error));
    const fail = (error: unknown): void =>
      this.close(isUnreadable(error) ? new Error(`the client failed to read the reply of ${this.name}`) : error);
    const timer = setTimeout(giveUp, milliseconds);
    let cancel: (error: unknown) => void;
    return new Promise<T>((resolve, reject) => {
      cancel = reject;
      this.waiting.add(reject);
      (async () => work())().then(resolve, fail);
    }).finally(() => {
      clearTimeout(timer);
      this.waiting.delete(cancel);
    });
  }
}
