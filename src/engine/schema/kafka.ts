import { formatAddress, formatEndpoint, tryParseEndpoint } from '../dns/address.js';
import { listOf } from './containers.js';
import { field, tableOf } from './fields.js';
import { boolean, integer, nonEmptyString, oneOf, scalar, string } from './scalars.js';
import { type Decoded, mapped, type Report, refined, type ValueType } from './type.js';

const KAFKA_PORT = 9092;
const MAX_MILLISECONDS = 86_400_000;

interface Broker {
  readonly host: string;
  readonly port: number;
}

/** Times are in milliseconds. */
export interface KafkaSettings {
  readonly brokers: readonly Broker[];
  readonly topic: string;
  /** -1 leaves the choice to the producer. */
  readonly partition: number;
  readonly clientId: string;
  readonly acks: number;
  readonly compression: 'none' | 'gzip' | 'snappy' | 'lz4';
  readonly linger: number;
  readonly retries: number;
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
    readonly verify: boolean;
  };
  readonly sasl?: {
    readonly mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512';
    readonly username?: string;
    readonly password?: string;
  };
}

/** Also takes `host:port`, the form that Kafka's own tools use. */
function canonicalBroker(text: string): string | undefined {
  const usual = text.replace(/^\[(.+)\]:(\d+)$/, '$1#$2').replace(/^([^:]+):(\d+)$/, '$1#$2');
  const endpoint = tryParseEndpoint(usual, KAFKA_PORT);
  if (endpoint !== undefined) {
    return endpoint.port > 0 && endpoint.scope === undefined ? formatEndpoint(endpoint, KAFKA_PORT) : undefined;
  }
  const [, host, port = KAFKA_PORT] =
    /^((?:[\w-]{1,63}\.){0,20}[a-z][\w-]{0,62})\.?(?:#(\d{1,5}))?$/i.exec(usual) ?? [];
  if (host === undefined || Number(port) < 1 || Number(port) > 0xffff) return undefined;
  return host.toLowerCase() + (Number(port) === KAFKA_PORT ? '' : `#${Number(port)}`);
}

const broker = scalar<Broker>({
  expected: 'host[#port]',
  explained: 'an address or host name, with an optional #port',
  canonical: canonicalBroker,
  decode(text) {
    const endpoint = tryParseEndpoint(text, KAFKA_PORT);
    const [host, port = KAFKA_PORT] = text.split('#');
    return { host: endpoint ? formatAddress(endpoint.address) : host, port: Number(port) };
  },
});

const topicName = scalar({
  expected: 'topic',
  explained: "a topic: up to 249 letters, digits, '.', '_' and '-'",
  canonical: (text) => (/^(?!\.\.?$)[\w.-]{1,249}$/.test(text) ? text : undefined),
  decode: (text) => text,
});

const milliseconds = integer(0, MAX_MILLISECONDS);
const timeout = integer(10, MAX_MILLISECONDS);
const codec = oneOf('none', 'gzip', 'snappy', 'lz4');

/** The names are those of librdkafka. Only properties that take effect are known, so any other is refused. */
const globalProperties = tableOf({
  'client.id': field(nonEmptyString, 'How the brokers know this producer.', { default: 'cacheserve' }),
  'compression.codec': field(codec, 'Compresses batches.', { default: 'none', alias: 'compression.type' }),
  'queue.buffering.max.messages': field(integer(1), 'How many records may wait.', { default: '100000' }),
  'queue.buffering.max.kbytes': field(integer(1, 2 ** 21), 'How much memory they may take.', { default: '16384' }),
  'queue.buffering.max.ms': field(milliseconds, 'The wait for a batch to fill.', { default: '5', alias: 'linger.ms' }),
  'batch.num.messages': field(integer(1, 1_000_000), 'The most records in one request.', { default: '10000' }),
  'message.max.bytes': field(integer(1000, 10 ** 9), 'The largest request.', { default: '1000000' }),
  'message.send.max.retries': field(integer(), 'Further tries for a batch.', { default: '2', alias: 'retries' }),
  'retry.backoff.ms': field(timeout, 'The pause after a failure.', { default: '1000' }),
  'socket.timeout.ms': field(timeout, 'How long a response may take.', { default: '10000' }),
  'socket.connection.setup.timeout.ms': field(timeout, 'How long connecting may take.', { default: '5000' }),
  'metadata.max.age.ms': field(timeout, 'How often to look up the partitions.', { default: '300000' }),
  'security.protocol': field(oneOf('plaintext', 'ssl', 'sasl_plaintext', 'sasl_ssl'), 'Turns on TLS, SASL or both.'),
  'ssl.ca.location': field(nonEmptyString, 'A PEM file with the authorities to trust.'),
  'ssl.certificate.location': field(nonEmptyString, 'A PEM file with the client certificate.'),
  'ssl.key.location': field(nonEmptyString, 'A PEM file with its key.'),
  'ssl.key.password': field(string, 'The password of that key.', { secret: true }),
  'enable.ssl.certificate.verification': field(boolean, "Whether to check the broker's certificate."),
  'sasl.mechanisms': field(oneOf('PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'), 'How to log in.', {
    alias: 'sasl.mechanism',
  }),
  'sasl.username': field(string, 'The user to log in as.'),
  'sasl.password': field(string, "That user's password.", { secret: true }),
});

const topicProperties = tableOf({
  'request.required.acks': field(oneOf('0', '1', '-1', 'all'), 'Replicas that must confirm.', {
    default: 'all',
    alias: 'acks',
  }),
  'request.timeout.ms': field(timeout, 'How long the broker may wait for them.', { default: '5000' }),
  'message.timeout.ms': field(milliseconds, 'How long a record may wait; 0 for ever.', {
    default: '300000',
    alias: 'delivery.timeout.ms',
  }),
  'compression.codec': field(codec, 'Overrides the global property.', { alias: 'compression.type' }),
});

type GlobalProperties = Decoded<typeof globalProperties>;

function checkSecurity(properties: GlobalProperties, report: Report): void {
  const protocol = properties['security.protocol'] ?? '';
  for (const [name, value] of Object.entries(properties)) {
    const layer = /\b(ssl|sasl)\./.exec(name)?.[1];
    if (layer === undefined || value === undefined || protocol.includes(layer)) continue;
    report(`has no effect unless security.protocol includes ${layer}`, [name]);
  }
  if (protocol.includes('sasl') && (!properties['sasl.username'] || properties['sasl.password'] === undefined)) {
    report('needs sasl.username and sasl.password', ['security.protocol']);
  }
  if ((properties['ssl.certificate.location'] === undefined) !== (properties['ssl.key.location'] === undefined)) {
    report('ssl.certificate.location and ssl.key.location go together');
  }
}

function securityOf(properties: GlobalProperties): Pick<KafkaSettings, 'tls' | 'sasl'> {
  const protocol = properties['security.protocol'] ?? '';
  const tls = {
    authorityFile: properties['ssl.ca.location'],
    certificateFile: properties['ssl.certificate.location'],
    keyFile: properties['ssl.key.location'],
    keyPassword: properties['ssl.key.password'],
    verify: properties['enable.ssl.certificate.verification'] ?? true,
  };
  const sasl = {
    mechanism: properties['sasl.mechanisms'] ?? 'PLAIN',
    username: properties['sasl.username'],
    password: properties['sasl.password'],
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
  return mapped(table, ({ brokers, topic, partition, 'global-properties': global, 'topic-properties': forTopic }) => ({
    brokers,
    topic,
    partition,
    clientId: global['client.id'],
    acks: forTopic['request.required.acks'] === 'all' ? -1 : Number(forTopic['request.required.acks']),
    compression: forTopic['compression.codec'] ?? global['compression.codec'],
    linger: global['queue.buffering.max.ms'],
    retries: global['message.send.max.retries'],
    retryBackoff: global['retry.backoff.ms'],
    connectTimeout: global['socket.connection.setup.timeout.ms'],
    socketTimeout: global['socket.timeout.ms'],
    requestTimeout: forTopic['request.timeout.ms'],
    messageTimeout: forTopic['message.timeout.ms'] || Infinity,
    metadataMaxAge: global['metadata.max.age.ms'],
    maxQueuedMessages: global['queue.buffering.max.messages'],
    maxQueuedBytes: global['queue.buffering.max.kbytes'] * 1024,
    maxBatchMessages: global['batch.num.messages'],
    maxBatchBytes: global['message.max.bytes'],
    ...securityOf(global),
  }));
}
