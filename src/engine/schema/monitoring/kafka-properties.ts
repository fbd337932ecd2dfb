import { listOf } from '../containers.js';
import { type Field, field, tableOf } from '../fields.js';
import { boolean, credentialsPath, filePath, integer, nonEmptyString, number, oneOf, string } from '../scalars.js';
import { lenient, refined, withWarning } from '../type.js';
import { broker } from './kafka-broker.js';

/* The names are those of librdkafka. One that it does not have is refused, since it is a typing mistake. */

const MAX_MILLISECONDS = 86_400_000;
const timeout = integer(10, MAX_MILLISECONDS);
const linger = refined(number, (milliseconds, report) => {
  if (milliseconds > MAX_MILLISECONDS) report(`must be at most ${MAX_MILLISECONDS}`);
});
const codec = withWarning(oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd', 'inherit'), (name) =>
  name === 'zstd' ? 'zstd is not supported, so gzip is used' : undefined,
);
const mechanism = withWarning(oneOf('PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'GSSAPI', 'OAUTHBEARER'), (name) =>
  name === 'GSSAPI' || name === 'OAUTHBEARER' ? `${name} is not supported, so nothing is sent` : undefined,
);
const commaSeparatedBrokers = lenient(listOf(broker), (value) =>
  typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : value,
);

function unsupported(names: string, secret = false): Record<never, Field> {
  const declared = field(string, '', {
    noEffect: 'this Kafka client does not have that setting',
    unlisted: true,
    secret,
  });
  return Object.fromEntries(names.split(/\s+/).map((name) => [name, declared]));
}

/** librdkafka takes these among the global properties too, where they count for a topic that does not set them. */
export const topicFields = {
  'request.required.acks': field(oneOf('0', '1', '-1', 'all'), 'Replicas that must confirm.', {
    default: 'all',
    alias: 'acks',
  }),
  'request.timeout.ms': field(timeout, 'How long the broker may wait for them.', { default: '5000' }),
  'message.timeout.ms': field(integer(0, 2 ** 31 - 1), 'How long a record may wait; 0 for ever.', {
    default: '300000',
    alias: 'delivery.timeout.ms',
  }),
  ...unsupported('queuing.strategy produce.offset.report partitioner compression.level'),
};

export const topicProperties = tableOf({
  ...topicFields,
  'compression.codec': field(codec, 'Overrides the global property.', { alias: 'compression.type' }),
});

export const globalProperties = tableOf({
  'client.id': field(nonEmptyString, 'How the brokers know this producer.', { default: 'cacheserve' }),
  'metadata.broker.list': field(commaSeparatedBrokers, 'More brokers.', { default: [], alias: 'bootstrap.servers' }),
  'compression.codec': field(codec, 'Compresses batches.', { default: 'none', alias: 'compression.type' }),
  'queue.buffering.max.messages': field(integer(), 'How many records may wait; 0 for any number.', {
    default: '100000',
  }),
  'queue.buffering.max.kbytes': field(integer(1, 2 ** 31 - 1), 'How much memory they may take.', {
    default: '16384',
    clamp: ['1', '2097152'],
  }),
  'queue.buffering.max.ms': field(linger, 'The wait for a batch to fill.', { default: '5', alias: 'linger.ms' }),
  'batch.num.messages': field(integer(1, 1_000_000), 'The most records in one request.', { default: '10000' }),
  'message.max.bytes': field(integer(1000, 10 ** 9), 'The largest request.', { default: '1000000' }),
  'message.send.max.retries': field(
    integer(),
    'Further tries for a batch. Unless it is set, only a refusal of the records counts; other failures go on until message.timeout.ms.',
    { default: '2', alias: 'retries' },
  ),
  'retry.backoff.ms': field(integer(1, MAX_MILLISECONDS), 'The pause after a failure.', { default: '1000' }),
  'socket.timeout.ms': field(timeout, 'How long a response may take.', { default: '10000' }),
  'socket.connection.setup.timeout.ms': field(timeout, 'How long connecting may take.', { default: '5000' }),
  'metadata.max.age.ms': field(integer(1, MAX_MILLISECONDS), 'How often to look up the partitions.', {
    default: '300000',
  }),
  'security.protocol': field(oneOf('plaintext', 'ssl', 'sasl_plaintext', 'sasl_ssl'), 'Turns on TLS, SASL or both.'),
  'ssl.ca.location': field(filePath, 'A PEM file with the authorities to trust.'),
  'ssl.certificate.location': field(filePath, 'A PEM file with the client certificate.'),
  'ssl.key.location': field(filePath, 'A PEM file with its key.'),
  'ssl.key.password': field(string, 'The password of that key.', { secret: true }),
  'ssl.key.password.location': field(filePath, 'A file that holds that password.'),
  'ssl.ca.pem': field(nonEmptyString, 'The authorities themselves, in place of a file.'),
  'ssl.certificate.pem': field(nonEmptyString, 'The client certificate itself.'),
  'ssl.key.pem': field(nonEmptyString, 'Its key itself.', { secret: true }),
  'enable.ssl.certificate.verification': field(boolean, "Whether to check the broker's certificate."),
  'ssl.endpoint.identification.algorithm': field(oneOf('https', 'none'), 'With none, the name in it is not checked.'),
  'sasl.mechanisms': field(mechanism, 'How to log in.', { alias: 'sasl.mechanism' }),
  'sasl.username': field(string, 'The user to log in as.'),
  'sasl.password': field(string, "That user's password.", { secret: true }),
  'sasl.password.location': field(credentialsPath, 'A file that holds that password.'),
  ...topicFields,
  ...unsupported(`allow.auto.create.topics api.version.fallback.ms api.version.request api.version.request.timeout.ms
    batch.size broker.address.family broker.address.ttl broker.version.fallback builtin.features client.dns.lookup
    client.rack connections.max.idle.ms debug delivery.report.only.error enable.gapless.guarantee enable.idempotence
    enable.metrics.push enable.random.seed enable.sasl.oauthbearer.unsecure.jwt enabled_events group.id
    internal.termination.signal log.connection.close log.queue log.thread.name log_level max.in.flight
    max.in.flight.requests.per.connection message.copy.max.bytes metadata.recovery.strategy metadata.request.timeout.ms
    plugin.library.paths queue.buffering.backpressure.threshold receive.message.max.bytes reconnect.backoff.jitter.ms
    reconnect.backoff.max.ms reconnect.backoff.ms retry.backoff.max.ms sasl.kerberos.keytab sasl.kerberos.kinit.cmd
    sasl.kerberos.min.time.before.relogin sasl.kerberos.principal sasl.kerberos.service.name sasl.oauthbearer.client.id
    sasl.oauthbearer.extensions sasl.oauthbearer.method sasl.oauthbearer.scope sasl.oauthbearer.token.endpoint.url
    session.timeout.ms socket.blocking.max.ms socket.keepalive.enable socket.max.fails socket.nagle.disable
    socket.receive.buffer.bytes socket.send.buffer.bytes ssl.ca.certificate.stores ssl.cipher.suites ssl.crl.location
    ssl.curves.list ssl.engine.id ssl.engine.location ssl.keystore.location ssl.providers ssl.sigalgs.list
    statistics.interval.ms sticky.partitioning.linger.ms topic.blacklist topic.metadata.propagation.max.ms
    topic.metadata.refresh.fast.cnt topic.metadata.refresh.fast.interval.ms topic.metadata.refresh.interval.ms
    topic.metadata.refresh.sparse transaction.timeout.ms transactional.id`),
  ...unsupported('sasl.oauthbearer.client.secret sasl.oauthbearer.config ssl.keystore.password', true),
});
