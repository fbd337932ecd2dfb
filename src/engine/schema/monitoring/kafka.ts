import type { Table } from '../../base/value.js';
import { listOf } from '../containers.js';
import { type Fields, field, tableOf } from '../fields.js';
import { integer, scalar } from '../scalars.js';
import { type Decoded, mapped, type Report, refined, type ValueType } from '../type.js';
import { broker, type KafkaBroker } from './kafka-broker.js';
import { globalProperties, topicFields, topicProperties } from './kafka-properties.js';

/** Times are in milliseconds. */
export interface KafkaSettings {
  readonly brokers: readonly KafkaBroker[];
  readonly topic: string;
  /** -1 leaves the choice to the producer. */
  readonly partition: number;
  readonly clientId: string;
  readonly acks: number;
  readonly compression: 'none' | 'gzip' | 'snappy' | 'lz4';
  readonly linger: number;
  readonly retries: number;
  /** Whether `retries` is set. If not, it limits only the tries of records that the broker refuses. */
  readonly countsEveryFailure: boolean;
  readonly retryBackoff: number;
  readonly connectTimeout: number;
  readonly socketTimeout: number;
  readonly requestTimeout: number;
  readonly messageTimeout: number;
  readonly metadataMaxAge: number;
  readonly maxQueuedMessages: number;
  readonly maxQueuedBytes: number;
  readonly maxBatchMessages: number;
  readonly maxBatchBytes: number;
  readonly tls?: {
    readonly authorityFile?: string;
    readonly certificateFile?: string;
    readonly keyFile?: string;
    readonly keyPassword?: string;
    readonly keyPasswordFile?: string;
    readonly authority?: string;
    readonly certificate?: string;
    readonly key?: string;
    readonly verify: boolean;
    readonly verifyName: boolean;
  };
  readonly sasl?: {
    readonly mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512' | 'GSSAPI' | 'OAUTHBEARER';
    readonly username?: string;
    readonly password?: string;
    readonly passwordFile?: string;
  };
}

const topicName = scalar({
  expected: 'topic',
  explained: "a topic: up to 249 letters, digits, '.', '_' and '-'",
  canonical: (text) => (/^(?!\.\.?$)[\w.-]{1,249}$/.test(text) ? text : undefined),
  decode: (text) => text,
});

type GlobalProperties = Decoded<typeof globalProperties>;

function checkSecurity(properties: GlobalProperties, report: Report): void {
  const protocol = properties['security.protocol'] ?? '';
  const declared: Fields = globalProperties.fields;
  for (const [name, value] of Object.entries(properties)) {
    const layer = /\b(ssl|sasl)\./.exec(name)?.[1];
    if (layer === undefined || value === undefined || protocol.includes(layer) || declared[name].noEffect) continue;
    report(`has no effect unless security.protocol includes ${layer}`, [name]);
  }
  const takesPassword = protocol.includes('sasl') && /^(?:PLAIN|SCRAM)/.test(properties['sasl.mechanisms'] ?? 'PLAIN');
  for (const name of ['sasl.password', 'ssl.key.password'] as const) {
    const file = `${name}.location` as const;
    if (properties[name] !== undefined && properties[file]) report(`cannot be given together with ${name}`, [file]);
  }
  const password = properties['sasl.password'] ?? properties['sasl.password.location'];
  if (takesPassword && (!properties['sasl.username'] || password === undefined)) {
    report('needs sasl.username and sasl.password', ['security.protocol']);
  }
  const certificate = properties['ssl.certificate.location'] ?? properties['ssl.certificate.pem'];
  if ((certificate === undefined) !== ((properties['ssl.key.location'] ?? properties['ssl.key.pem']) === undefined)) {
    report('ssl.certificate.location and ssl.key.location go together');
  }
}

function deliveryOf(
  global: GlobalProperties,
  topic: Decoded<typeof topicProperties>,
): Pick<KafkaSettings, 'acks' | 'compression' | 'requestTimeout' | 'messageTimeout'> {
  const acks = topic['request.required.acks'];
  const codecs = [topic['compression.codec'], global['compression.codec']];
  const codec = codecs.find((name) => name !== undefined && name !== 'inherit') ?? 'none';
  return {
    acks: acks === 'all' ? -1 : Number(acks),
    compression: codec === 'zstd' ? 'gzip' : codec,
    requestTimeout: topic['request.timeout.ms'],
    messageTimeout: topic['message.timeout.ms'] || Infinity,
  };
}

function securityOf(properties: GlobalProperties): Pick<KafkaSettings, 'tls' | 'sasl'> {
  const protocol = properties['security.protocol'] ?? '';
  const tls = {
    authorityFile: properties['ssl.ca.location'],
    certificateFile: properties['ssl.certificate.location'],
    keyFile: properties['ssl.key.location'],
    keyPassword: properties['ssl.key.password'],
    keyPasswordFile: properties['ssl.key.password.location'],
    authority: properties['ssl.ca.pem'],
    certificate: properties['ssl.certificate.pem'],
    key: properties['ssl.key.pem'],
    verify: properties['enable.ssl.certificate.verification'] ?? true,
    verifyName: properties['ssl.endpoint.identification.algorithm'] !== 'none',
  };
  const sasl = {
    mechanism: properties['sasl.mechanisms'] ?? 'PLAIN',
    username: properties['sasl.username'],
    password: properties['sasl.password'],
    passwordFile: properties['sasl.password.location'],
  };
  return { tls: protocol.includes('ssl') ? tls : undefined, sasl: protocol.includes('sasl') ? sasl : undefined };
}

export function kafkaOf(defaultTopic: string): ValueType<KafkaSettings> {
  const table = tableOf({
    brokers: field(listOf(broker), 'Some of the brokers; the others are learnt from them.', { default: [] }),
    topic: field(topicName, 'The topic to write to.', { default: defaultTopic }),
    partition: field(integer(-1, 2 ** 31 - 1), 'The partition; -1 uses all of them in turn.', { default: '-1' }),
    'global-properties': field(refined(globalProperties, checkSecurity), 'Settings of the producer.', { default: {} }),
    'topic-properties': field(topicProperties, 'Settings for the topic.', { default: {} }),
  });
  const settings = mapped(
    table,
    ({ brokers, topic, partition, 'global-properties': global, 'topic-properties': forTopic }) => ({
      brokers: [...brokers, ...global['metadata.broker.list']],
      topic,
      partition,
      clientId: global['client.id'],
      linger: global['queue.buffering.max.ms'],
      retries: global['message.send.max.retries'],
      retryBackoff: global['retry.backoff.ms'],
      connectTimeout: global['socket.connection.setup.timeout.ms'],
      socketTimeout: global['socket.timeout.ms'],
      metadataMaxAge: global['metadata.max.age.ms'],
      maxQueuedMessages: global['queue.buffering.max.messages'] || Infinity,
      maxQueuedBytes: global['queue.buffering.max.kbytes'] * 1024,
      maxBatchMessages: global['batch.num.messages'],
      maxBatchBytes: global['message.max.bytes'],
      ...deliveryOf(global, forTopic),
      ...securityOf(global),
    }),
  );
  return {
    ...settings,
    decode(canonical) {
      const { 'global-properties': global = {}, 'topic-properties': own } = canonical as Record<
        string,
        Table | undefined
      >;
      const inherited = Object.fromEntries(Object.entries(global).filter(([name]) => Object.hasOwn(topicFields, name)));
      const decoded = settings.decode({ ...(canonical as Table), 'topic-properties': { ...inherited, ...own } });
      return { ...decoded, countsEveryFailure: global['message.send.max.retries'] !== undefined };
    },
  };
}
