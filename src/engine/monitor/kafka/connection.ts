import { isIP } from 'node:net';
import type { ConnectionOptions as TlsOptions } from 'node:tls';
import type { SASLOptions } from '@platformatic/kafka';
import { messageOf } from '../../base/errors.js';
import { readSmallFileSync } from '../../base/small-file.js';
import type { KafkaSettings } from '../../schema/kafka.js';
import { CompatibleProducer } from './producer.js';
import { authenticateWithScram } from './scram.js';

function tlsOptions(tls: NonNullable<KafkaSettings['tls']>): TlsOptions {
  const read = (path: string | undefined): Buffer | undefined =>
    path === undefined ? undefined : readSmallFileSync(path);
  return {
    ca: read(tls.authorityFile),
    cert: read(tls.certificateFile),
    key: read(tls.keyFile),
    passphrase: tls.keyPassword,
    rejectUnauthorized: tls.verify,
  };
}

function saslOptions(sasl: NonNullable<KafkaSettings['sasl']>): SASLOptions {
  return sasl.mechanism === 'PLAIN' ? sasl : { ...sasl, authenticate: authenticateWithScram };
}

/** The client wraps a failure in one layer for each step that it passed through; the innermost says what happened. */
export function rootCause(error: unknown): string {
  const inner = error instanceof AggregateError ? error.errors.at(-1) : error instanceof Error && error.cause;
  return inner ? rootCause(inner) : messageOf(error);
}

/** Sends batches to one topic. It connects when first used, and does not retry: after a failure, make a new one. */
export class KafkaConnection {
  private readonly producer: CompatibleProducer;
  private turn = Math.floor(Math.random() * 1024);

  constructor(private readonly settings: KafkaSettings) {
    if (settings.brokers.length === 0) throw new Error('no brokers are given');
    // An address is no server name to send in a TLS handshake.
    const byName = settings.brokers.every(({ host }) => isIP(host) === 0);
    this.producer = new CompatibleProducer({
      clientId: settings.clientId,
      bootstrapBrokers: settings.brokers.map(({ host, port }) => ({ host, port })),
      connectTimeout: settings.connectTimeout,
      requestTimeout: settings.socketTimeout,
      timeout: settings.requestTimeout,
      metadataMaxAge: settings.metadataMaxAge,
      compression: settings.compression,
      autocreateTopics: true,
      retries: 0,
      ...(settings.tls && { tls: tlsOptions(settings.tls), tlsServerName: byName }),
      ...(settings.sasl && { sasl: saslOptions(settings.sasl) }),
    });
  }

  async send(values: readonly Buffer[]): Promise<void> {
    const { topic, acks } = this.settings;
    const partition = await this.choosePartition();
    await this.producer.send({ acks, messages: values.map((value) => ({ topic, partition, value })) });
  }

  close(): void {
    this.producer.close(true, () => undefined);
  }

  /** Whole batches take turns, which makes fewer and larger requests than spreading each one would. */
  private async choosePartition(): Promise<number> {
    const { topic, partition } = this.settings;
    const count = (await this.producer.metadata({ topics: [topic] })).topics.get(topic)?.partitionsCount ?? 0;
    if (count <= Math.max(partition, 0)) throw new Error(`the topic has no partition ${Math.max(partition, 0)}`);
    return partition >= 0 ? partition : this.turn++ % count;
  }
}
