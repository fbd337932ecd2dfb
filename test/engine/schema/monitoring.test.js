import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { EVENT_NAMES } from '#dist/engine/schema/event-names.js';
import { filterOf } from '#dist/engine/schema/monitoring/query-filter.js';
import { pointInTime } from '#dist/engine/schema/monitoring/query-search.js';
import { objectType, objectTypes } from '#dist/engine/schema/registry.js';
import { checkValue, decodeValue, describeIssue } from '#dist/engine/schema/type.js';
import { parseValue } from '#dist/engine/text/parse.js';

function validate(type, text) {
  return objectType(type).validate(parseValue(`{${text}}`));
}

for (const [type, text, expected] of [
  ['monitoring', 'querystore => {max-size => 100K}', /querystore\[max-size\]: must be at least 1M/],
  ['monitoring', 'querystore => {duration => 0}', /at least 1 second/],
  ['monitoring', 'filter => (( ))', /the properties are name, domain,/],
  ['monitoring', 'filter => ((domian (true (a))))', /did you mean 'domain'/],
  ['monitoring', 'filter => ((domain (true ())))', /must not be an empty list/],
  [
    'monitoring',
    'filter => ((or ((client-address (true (nowhere))))))',
    /filter\[0\]\[1\]\[0\]\[1\]\[1\]\[0\]: expected/,
  ],
  ['auth-monitoring', 'filter => ((view (true (a))))', /unknown property 'view'/],
  ['monitoring', 'querythreshold => ((total {id => a}))', /one of 'threshold' and 'ratio'/],
  ['monitoring', 'querythreshold => ((total {id => a threshold => (5 1 2)}))', /must not be above the onset/],
  ['monitoring', 'querythreshold => ((view {id => a ratio => (5 101 2)}))', /at most 100/],
  ['monitoring', 'querythreshold => ((total {id => a threshold => (5 2 1) target => x}))', /unknown field 'target'/],
  [
    'monitoring',
    'querythreshold => ((name {id => a ratio => (5 2 1)}) (view {id => a ratio => (5 2 1)}))',
    /more than once/,
  ],
  ['monitoring', 'anonymization-key-file => a querystore => {anonymization-key-file => b}', /one key/],
  ['telemetry', 'record-events => (server.chnaged)', /did you mean 'server.changed'/],
  ['telemetry', 'kafka => {brokers => (a#0)}', /an address or host name/],
  ['telemetry', 'kafka => {brokers => (192.0.2.300)}', /an address or host name/],
  ['telemetry', 'kafka => {topic => "a b"}', /a topic/],
  ['telemetry', 'kafka => {global-properties => {enable.idempotense => true}}', /did you mean 'enable.idempotence'/],
  ['telemetry', 'kafka => {global-properties => {sasl.username => u}}', /no effect unless security.protocol/],
  ['telemetry', 'kafka => {global-properties => {security.protocol => sasl_ssl}}', /needs sasl.username/],
]) {
  test(`${type} refuses ${text}`, () =>
    assert.match(validate(type, text).issues.map(describeIssue).join('\n'), expected));
}

test('brokers have one canonical form, and each object its own topic', () => {
  const { fields } = validate('telemetry', 'kafka => {brokers => (K1.example.net:9092 "[::1]:9093" ::1 192.0.2.1#7)}');
  assert.deepEqual(fields.kafka.brokers, ['k1.example.net', '::1#9093', '::1', '192.0.2.1#7']);
  assert.deepEqual(objectType('telemetry').decode(fields).kafka.brokers[1], { host: '::1', port: 9093 });
  assert.deepEqual(
    ['monitoring', 'auth-monitoring', 'telemetry'].map((type) => objectType(type).decode(fields).kafka.topic),
    ['nom-dns-base', 'nom-dns-res', 'nom-telemetry'],
  );
});

test('the Kafka password is redacted', () => {
  const login = 'security.protocol => sasl_ssl sasl.username => u sasl.password => hunter2';
  const { fields } = validate('monitoring', `kafka => {global-properties => {${login}}}`);
  assert.match(JSON.stringify(fields), /hunter2/);
  assert.doesNotMatch(JSON.stringify(objectType('monitoring').redact(fields)), /hunter2/);
});

test('the changed events are those of the object types', () => {
  assert.deepEqual(
    EVENT_NAMES.filter((name) => name.endsWith('.changed')),
    objectTypes.map(({ name }) => `${name}.changed`).sort(),
  );
});

test('times are local unless they have a zone', () => {
  const local = new Date(2031, 4, 17, 13, 30).getTime();
  for (const text of ['2031-05-17:13:30:00', '2031-05-17T13:30', '2031-05-17 13:30:00', String(local / 1000)]) {
    assert.equal(decodeValue(pointInTime, text), local);
  }
  assert.equal(decodeValue(pointInTime, '2031-05-17T13:30:00.5+02:00'), Date.UTC(2031, 4, 17, 11, 30, 0, 500));
  for (const text of ['2031-02-31', '2031-05-17T25:00', 'noon', ''])
    assert.throws(() => decodeValue(pointInTime, text), /time/);
});

test('any filter is refused with a reason, or has a stable canonical form', () => {
  const word = fc.constantFrom('and', 'or', 'domain', 'annotation', 'client-address', 'netblock', 'true', '::1', '');
  const { value } = fc.letrec((again) => ({
    value: fc.oneof(
      { maxDepth: 5 },
      word,
      fc.constant({}),
      fc.tuple(word, again('value')),
      fc.array(again('value'), { maxLength: 2 }),
    ),
  }));
  const filter = filterOf('queries');
  fc.assert(
    fc.property(value, (given) => {
      const checked = checkValue(filter, given);
      if (checked.value === undefined) assert.ok(checked.issues.length > 0);
      else assert.deepEqual(checkValue(filter, checked.value).value, checked.value);
    }),
    { seed: 11, numRuns: 1000 },
  );
});

test('settings that cannot be honoured are stored, with a warning', () => {
  for (const [text, expected] of [
    [
      'kafka => {global-properties => {enable.idempotence => true}}',
      /^kafka.global-properties..enable.idempotence. has no effect/,
    ],
    ['kafka => {topic-properties => {compression.type => zstd}}', /zstd is not supported, so gzip is used/],
    ['kafka => {global-properties => {security.protocol => sasl_ssl sasl.mechanism => GSSAPI}}', /nothing is sent/],
    ['analytics-engine => {simple-target => (192.0.2.1#14252 hunter2) enable => 1}', /^analytics-engine has no effect/],
    ['kafka => {} statmon-kafka => {}', /^statmon-kafka has no effect while kafka is set/],
  ]) {
    const { fields, issues } = validate('monitoring', text);
    assert.deepEqual(issues, []);
    const [warning, ...others] = objectType('monitoring').warnings(fields);
    assert.match(warning.message, expected);
    assert.deepEqual(others, []);
    assert.doesNotMatch(JSON.stringify(objectType('monitoring').redact(fields)), /hunter2/);
  }
});

test("a topic's properties and the brokers may stand among the global properties, as in librdkafka", () => {
  const global = 'bootstrap.servers => "a.test:1, b.test" acks => 1 message.timeout.ms => 9 linger.ms => 0.5';
  const { fields } = validate(
    'telemetry',
    `kafka => {global-properties => {${global}} topic-properties => {acks => 0}}`,
  );
  const { brokers, acks, messageTimeout, linger } = objectType('telemetry').decode(fields).kafka;
  assert.deepEqual([brokers.map(({ port }) => port), acks, messageTimeout, linger], [[1, 9092], 0, 9, 0.5]);
});
