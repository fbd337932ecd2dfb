import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { readTopic, startMockCluster } from '#test/kafka.js';
import { plainLogin, startKafkaGate } from '#test/kafka-gate.js';
import { startMonitoredDaemon } from '#test/monitored-daemon.js';

const { daemon, control, stop } = await startMonitoredDaemon();
after(stop);

test('kcat reads telemetry, queries and exchanges, and a dead broker only costs records', async (context) => {
  // The counters and the cache must start empty.
  const { daemon, control, stop } = await startMonitoredDaemon();
  context.after(stop);
  const statistic = async (object, name) => Number((await control(`${object}.statistics all=true`)).statistics[name]);
  await control("server.update server-description='Rack 4'");
  const { kcat, address } = await startMockCluster(context);
  const brokers = `brokers=(${address.replace(':', '#')}) global-properties={retries=2}`;
  await control(`telemetry.update enable=true interval=1 record-events=(resolver.flush) kafka={${brokers}}`);
  await control(`monitoring.update include-answers=true statmon-kafka={${brokers} partition=2}`);
  await control(`auth-monitoring.update kafka={${brokers}}`);
  await ask(daemon.port, 'www.example.test');
  await control('resolver.flush name=world');
  const find = (topic, check) => eventually(async () => (await readTopic(address, topic)).find(check));
  const sample = await find(
    'nom-telemetry',
    ({ type, server }) => type === 'sample' && server['requests-received'] === 1,
  );
  assert.equal(sample['server-description'], 'Rack 4');
  assert.equal(sample.resolvers.world.queries, 1);
  assert.equal(sample['node-id'], (await control('telemetry.statistics'))['node-id']);
  assert.equal((await find('nom-telemetry', ({ event }) => event === 'resolver.flush')).fields.name, 'world');
  const query = await find('nom-dns-base', ({ name }) => name === 'www.example.test');
  assert.deepEqual(
    [query.type, query.partition, query['client-address'], query.answers[0].rdata],
    ['query', 2, '127.0.0.1', '192.0.2.1'],
  );
  await find('nom-dns-res', ({ type, name }) => type === 'auth-query' && name === 'www.example.test');
  assert.equal(await statistic('monitoring', 'records-delivered'), 1);

  kcat.kill('SIGKILL');
  await eventually(() => kcat.signalCode);
  assert.equal((await ask(daemon.port, 'mail.example.test')).rcode, 'NOERROR');
  await eventually(async () => (await statistic('monitoring', 'records-dropped')) === 1);
  await eventually(async () => (await statistic('telemetry', 'records-dropped')) > 0);
  for (const object of ['telemetry', 'monitoring', 'auth-monitoring']) await control(`${object}.replace`);
});

test('each codec and level of acks delivers, and a partition that does not exist is an error', async (context) => {
  const { address } = await startMockCluster(context);
  for (const [codec, acks] of Object.entries({ gzip: 0, snappy: 1, lz4: 'all' })) {
    const properties = `topic-properties={compression.codec=${codec} acks=${acks}}`;
    await control(`monitoring.update kafka={brokers=(${address}) topic=${codec} ${properties}}`);
    await ask(daemon.port, `${codec}.ads.example.test`);
    await eventually(async () => (await readTopic(address, codec))[0].name === `${codec}.ads.example.test`);
  }
  await control(`monitoring.update kafka={brokers=(${address}) partition=99}`);
  await ask(daemon.port, 'ads.example.test');
  await eventually(async () => /has no partition 99/.test((await control('monitoring.get')).errors));
  await control('monitoring.replace');
});

test('records get through TLS and SASL only with the right authority and password', async (context) => {
  const { address } = await startMockCluster(context);
  const { box } = daemon;
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker';
  const files = '-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem';
  execFileSync('openssl', `${request} ${files}`.split(' '), { cwd: box.folder, stdio: 'ignore' });
  const tls = { cert: box.read('cert.pem'), key: box.read('key.pem') };
  const gate = await startKafkaGate(context, address, { tls, login: plainLogin('dns', 'hunter2') });
  const sendWith = async (name, more) => {
    const common = 'security.protocol=sasl_ssl ssl.certificate.location=cert.pem ssl.key.location=key.pem';
    const properties = `global-properties={${common} sasl.username=dns ${more}}`;
    await control(`monitoring.update kafka={brokers=(127.0.0.1#${gate.port}) topic=safe ${properties}}`);
    await ask(daemon.port, `${name}.ads.example.test`);
  };
  const failsWith = (pattern) =>
    eventually(async () => assert.match(String((await control('monitoring.get')).errors), pattern) ?? true);
  await sendWith('untrusted', 'sasl.password=hunter2');
  await failsWith(/self-signed certificate/);
  await sendWith('wrong', 'ssl.ca.location=cert.pem sasl.password=hunter3');
  await failsWith(/authentication failed/i);
  await sendWith('missing', 'ssl.ca.location=cert.pem sasl.password.location=absent');
  await failsWith(/absent: no such file/);
  box.write('password', 'hunter2\n');
  await sendWith('right', 'ssl.ca.location=cert.pem sasl.password.location=password');
  const [first] = await eventually(async () => {
    const records = await readTopic(address, 'safe');
    return records.length > 0 && records;
  });
  assert.equal(first.name, 'right.ads.example.test');
  await control('monitoring.replace');
});

test('promtool accepts the metrics', async () => {
  const port = await freePort();
  await control(`server.update metrics-listen=127.0.0.1#${port}`);
  await control(`resolver.add name='odd "name" \\\\' hints=('.' ((root.test (127.255.255.254))))`);
  const input = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  assert.match(input, /resolver="odd \\"name/);
  const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  assert.deepEqual({ status, stdout, stderr }, { status: 0, stdout: '', stderr: '' });
});

test('top draws in tmux, follows a key, and gives the terminal back', async (context) => {
  const { box } = daemon;
  const tmux = (...words) =>
    execFileSync('tmux', ['-u', '-S', box.path('tmux'), ...words], { env: box.env, encoding: 'utf8' });
  const shows = (pattern) => eventually(() => pattern.test(tmux('capture-pane', '-p')));
  const executable = fileURLToPath(new URL('../../../bin/run.js', import.meta.url));
  const script = '"$0" "$1" top -w 0.2 --duration 5m; echo "ended with $?"; sleep 60';
  tmux('new-session', '-d', '-x', '100', '-y', '30', 'sh', '-c', script, process.execPath, executable);
  context.after(() => tmux('kill-server'));
  await shows(/hit ratio.*turn it on with monitoring.update/s);
  await control('monitoring.update querystore={}');
  context.after(() => control('monitoring.replace'));
  await ask(daemon.port, 'x.ads.example.test');
  await shows(/^example\.test .* 127\.0\.0\.1 .*^block .* NXDOMAIN /ms);
  tmux('send-keys', 'n');
  await shows(/^x\.ads\.example\.test /m);
  tmux('send-keys', 'q');
  await shows(/^ended with 0\s*$/);
});
