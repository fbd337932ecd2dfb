import { anyValue, listOf, mapOf } from '../containers.js';
import { EVENT_NAMES } from '../event-names.js';
import { field, tableOf } from '../fields.js';
import { kafkaOf } from '../monitoring/kafka.js';
import { filterOf, type RecordSource, SOURCE_PREFIX } from '../monitoring/query-filter.js';
import { positiveDuration } from '../monitoring/query-search.js';
import { thresholdsOf } from '../monitoring/query-threshold.js';
import { defineObject } from '../object.js';
import { boolean, filePath, oneOf, size } from '../scalars.js';
import { type Decoded, refined } from '../type.js';

const KAFKA_EXAMPLE = '{ brokers => (kafka1.example.net kafka2.example.net#9093) }';
const DEFAULT_TOPICS: Readonly<Record<RecordSource, string>> = { queries: 'nom-dns-base', exchanges: 'nom-dns-res' };

const atLeastOneMegabyte = refined(size, (bytes, report) => {
  if (bytes < 2 ** 20) report('must be at least 1M');
});

const path = refined(filePath, (text, report) => {
  if (text.includes('\0')) report('a path cannot hold a NUL');
});

const keyFile = field(path, 'A file whose contents are the key for pseudonyms.');

/** The return type is left to the compiler, which derives the decoded fields from it. */
function defineMonitoring(source: RecordSource, help: string) {
  const querystore = tableOf({
    directory: field(path, 'Where its files go; the statmon directory unless given.'),
    duration: field(positiveDuration, 'How long queries are kept.', { default: '1d' }),
    'max-size': field(atLeastOneMegabyte, 'How large its files may grow together.', { default: '1G' }),
    'max-memory': field(size, 'The memory for queries that wait to be written.', {
      default: '16M',
      clamp: ['1M', '4G'],
    }),
    filter: field(filterOf(source), 'Keep only the queries that pass.', { default: [] }),
    'include-answers': field(boolean, 'Keep the answers too.', { default: 'false' }),
    'anonymize-search-results': field(boolean, 'Show clients by pseudonyms.', { default: 'false' }),
    'anonymization-key-file': keyFile,
  });
  return defineObject({
    name: `${SOURCE_PREFIX[source]}monitoring`,
    help,
    key: [],
    fields: {
      querystore: field(querystore, 'Records queries on disk, for statmon to search.', {
        example: '{ duration => 12h max-size => 500M }',
      }),
      querythreshold: field(thresholdsOf(source), 'Alerts on the rate of queries.', {
        default: [],
        example: '((total { id => busy threshold => (30 50000 40000) }))',
      }),
      kafka: field(kafkaOf(DEFAULT_TOPICS[source]), 'Sends each query to Kafka.', { example: KAFKA_EXAMPLE }),
      'statmon-kafka': field(kafkaOf(DEFAULT_TOPICS[source]), 'The same as kafka, which wins if both are set.'),
      'analytics-engine': field(mapOf(anyValue), "Where the original sent queries for Nominum's analytics.", {
        secret: true,
        noEffect: 'the protocol of that service is unpublished; use kafka',
      }),
      filter: field(filterOf(source), 'Monitor only the queries that pass.', {
        default: [],
        example: '((domain (false (example.net))))',
      }),
      'include-answers': field(boolean, 'Keep the answers, in the querystore and on Kafka.', { default: 'false' }),
      anonymize: field(boolean, 'Replace clients by pseudonyms before anything is stored or sent.', {
        default: 'false',
      }),
      'anonymization-key-file': keyFile,
      'report-max-memory': field(atLeastOneMegabyte, 'The memory for all reports; no limit unless given.'),
    },
    rule(object, report, warn) {
      if (object.kafka && object['statmon-kafka']) warn('has no effect while kafka is set', ['statmon-kafka']);
      const files = [object['anonymization-key-file'], object.querystore?.['anonymization-key-file']];
      if (files.includes(undefined) || files[0] === files[1]) return;
      report("differs from the querystore's; there is one key", ['anonymization-key-file']);
    },
  });
}

export const monitoringObject = defineMonitoring('queries', 'What is recorded of the queries that clients send.');
export const authMonitoringObject = defineMonitoring(
  'exchanges',
  'What is recorded of the queries that the resolvers send.',
);
export type MonitoringConfig = Decoded<typeof monitoringObject>;

const eventName = { ...oneOf(...EVENT_NAMES), expected: 'event-name' };

export const telemetryObject = defineObject({
  name: 'telemetry',
  help: 'Sends samples of the statistics, and chosen events, to Kafka.',
  key: [],
  fields: {
    enable: field(boolean, 'False pauses it.', { default: 'true' }),
    interval: field(positiveDuration, 'The time between samples.', { default: '10', clamp: ['1', '1w'] }),
    kafka: field(kafkaOf('nom-telemetry'), 'Where to send them.', { example: KAFKA_EXAMPLE }),
    'record-events': field(listOf(eventName), 'The events to send as they happen.', {
      default: [],
      example: '(server.configuration-error ratelimiter.onset)',
    }),
  },
});
