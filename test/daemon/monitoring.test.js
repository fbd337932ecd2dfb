import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { after, test } from 'node:test';
import { connect } from '#dist/engine/channel/client.js';
import { eventually, freePort } from '#test/daemon.js';
import { ask, askOverTcp } from '#test/dns.js';
import { startMonitoredDaemon, tellAll } from '#test/monitored-daemon.js';

const { daemon, statmonChannel, control, statmon, stop } = await startMonitoredDaemon();
after(stop);

/** For a test that counts from zero, or restarts its daemon. */
async function startOwnDaemon(context) {
  const own = await startMonitoredDaemon();
  context.after(own.stop);
  return own;
}

test('nothing is recorded until a querystore is configured', async () => {
  await ask(daemon.port, 'ads.example.test');
  assert.deepEqual(await statmon('querystore.status'), { active: 'false' });
  await assert.rejects(statmon('querystore.count'), { reason: 'no querystore', detail: /monitoring.update/ });
});

test('queries and exchanges can be searched as soon as they are answered, also by statmon_export and top', async (context) => {
  const { daemon, authority, statmonChannel, control, statmon } = await startOwnDaemon(context);
  await control('monitoring.update querystore={duration=5m max-size=100M max-memory=64m include-answers=1}');
  await control('auth-monitoring.update querystore={}');
  await ask(daemon.port, 'www.example.test');
  await ask(daemon.port, 'WWW.example.test');
  await askOverTcp(daemon.port, 'x.ads.example.test');
  assert.deepEqual(await statmon('querystore.count filter=((domain (true (example.test))))'), { count: '3' });
  assert.deepEqual(await statmon('querystore.count interval=(2001-01-01:00:00:00 2001-01-02:00:00:00)'), {
    count: '0',
  });
  assert.deepEqual(await statmon('querystore.qps duration=100'), { qps: '0.030' });
  const rows = await tellAll(statmonChannel, 'querystore.replay');
  assert.deepEqual(
    rows.map((row) => [row.name, row.protocol, row['result-code'], row.policy, row.flags.includes('RECURSED')]),
    [
      ['www.example.test', 'udp', 'NOERROR', undefined, true],
      ['www.example.test', 'udp', 'NOERROR', undefined, false],
      ['x.ads.example.test', 'tcp', 'NXDOMAIN', 'block', false],
    ],
  );
  assert.equal(rows[1].answers[0].rdata, '192.0.2.1');
  const exchange = await statmon('auth-querystore.replay filter=((client-qname (true (www.example.test))))');
  assert.equal(`${exchange['server-address']}#${exchange['server-port']}`, authority.endpoint);
  const status = await statmon('querystore.status');
  assert.deepEqual([status.count, status.configuration.duration, status['records-dropped']], ['3', '300', '0']);
  assert.equal((await control('monitoring.statistics')).statistics['records-produced'], '3');

  const lines = await daemon.box.output(['--filter', '((policy (true (block))))'], { executable: 'statmon_export' });
  assert.match(lines, /^\d+\.\d{3} 127\.0\.0\.1#\d+ x\.ads\.example\.test IN A NXDOMAIN \d+ world\n$/);
  const frame = await daemon.box.json(['top', '-c', '1', '-w', '0.1', '--duration', '5m']);
  assert.deepEqual(
    [frame.domains, frame.clients, frame.policies].map((rows) => rows.map(({ name, count }) => `${name} ${count}`)),
    [['example.test 3'], ['127.0.0.1 3'], ['block 1']],
  );
});

test("statmon's secret opens neither the configuration nor its events", async () => {
  await assert.rejects(statmon('monitoring.update unset=(querystore)'), { reason: 'unknown command' });
  const names = (await tellAll(statmonChannel, 'commands')).map(({ name }) => name);
  assert.ok(names.includes('auth-querystore.top-domains') && !names.includes('stop'));
  assert.deepEqual(await statmon('instance-information'), await control('instance-information'));
  const client = await connect(statmonChannel);
  const events = [];
  client.onEvent(({ type }) => events.push(type));
  await client.call({ type: 'request-events' });
  assert.equal((await client.call({ type: 'show-events' })).events.length, 4);
  await control('monitoring.update querythreshold=((total {id=busy threshold=(1 1 1)}))');
  await ask(daemon.port, 'www.example.test');
  await eventually(() => events.length === 2);
  assert.deepEqual(events, ['querythreshold.onset', 'querythreshold.abate']);
  assert.equal((await statmon('querythreshold.statistics')).statistics[0].id, 'busy');
  await assert.rejects(statmon('querythreshold.statistics id=idle'), { reason: 'not found' });
  await eventually(() => /id busy .*active 1.*id busy .*active 0/s.test(daemon.log));
  await client.close();
});

test('a report gives the result of an interval', async () => {
  await statmon('report.add name=mail interval=520w search=(count {filter=((name (true (mail.example.test))))})');
  await assert.rejects(statmon('report.add name=mail interval=1 search=count'), { reason: 'already exists' });
  await ask(daemon.port, 'mail.example.test');
  const [interval] = (await statmon('report.mget')).status;
  const data = await statmon(`report.data name=mail start-time=${interval['start-time']}`);
  assert.deepEqual(data, { name: 'mail', ...interval, count: '1' });
  await assert.rejects(statmon('report.data name=mail start-time=5'), { reason: 'not found' });
});

test('records, reports and pseudonyms outlast a restart, and a missing key stops recording', async (context) => {
  const { daemon, control, statmon } = await startOwnDaemon(context);
  await control('monitoring.update querystore={}');
  await statmon('report.add name=mail interval=520w search=count');
  await ask(daemon.port, 'mail.example.test');
  await control('monitoring.update querystore[anonymize-search-results]=true');
  const before = await statmon('querystore.top-clients');
  assert.notEqual(before.address, '127.0.0.1');
  await daemon.stop();
  await daemon.start();
  const { address, count } = await statmon('querystore.top-clients');
  assert.deepEqual([address, count], [before.address, before.count]);
  assert.deepEqual(await statmon('report.list'), { name: 'mail' });
  await control('monitoring.update anonymization-key-file=missing.key');
  assert.match((await control('monitoring.get')).errors[0], /anonymization key.*missing\.key/);
  await assert.rejects(statmon('querystore.replay'), { detail: /anonymization key/ });
});

test('the metrics follow metrics-listen', async (context) => {
  const { daemon, control } = await startOwnDaemon(context);
  const [first, second] = [await freePort(), await freePort()];
  const get = (port, path = '/metrics') => fetch(`http://127.0.0.1:${port}${path}`);
  await control(`server.update metrics-listen=127.0.0.1#${first}`);
  await ask(daemon.port, 'www.example.test');
  await control('server.statistics reset=true');
  const text = await (await get(first)).text();
  assert.match(text, /^cacheserve_requests_received_total 1$/m);
  assert.match(text, /^cacheserve_response_duration_seconds_count 1$/m);
  assert.match(text, /^cacheserve_resolver_responses_total\{resolver="world",rcode="NOERROR"\} 1$/m);
  assert.match(text, /^cacheserve_resolver_cache_memory_bytes\{resolver="world"\} [1-9]/m);
  assert.match(text, /^cacheserve_ratelimiter_uses_total\{ratelimiter="everyone"\} 0$/m);
  assert.equal((await get(first, '/')).status, 404);
  const squatter = createServer().listen(second, '127.0.0.1');
  await once(squatter, 'listening');
  await control(`server.update metrics-listen=127.0.0.1#${second}`);
  assert.match((await control('server.get')).errors[0], /cannot serve metrics.*EADDRINUSE/);
  await assert.rejects(get(first), /fetch failed|ECONN/);
  await once(squatter.close(), 'close');
  await control('server.update comment=again');
  assert.equal((await get(second)).status, 200);
  assert.equal((await control('server.get')).errors, undefined);
});

test('statmon and the metrics show which rules matched', async (context) => {
  const { daemon, statmonChannel, control, statmon } = await startOwnDaemon(context);
  const port = await freePort();
  await control(`server.update metrics-listen=127.0.0.1#${port}`);
  await control('monitoring.update querystore={}');
  await control('rule-list.add name=vendor');
  await control('rule-node.add list=vendor rule=response-ip:192.0.2.2');
  await control('policy.add name=firewall selector=(and ()) action=(apply-rules (vendor))');
  await control('binding.add policy=firewall view=world priority=10');
  await ask(daemon.port, 'www.example.test');
  await ask(daemon.port, 'mail.example.test');
  await askOverTcp(daemon.port, 'mail.example.test');
  const filter = 'filter=((annotation (true ((rule-list vendor)))))';
  assert.deepEqual(await statmon(`querystore.count ${filter}`), { count: '2' });
  const [{ policy, annotations }] = await tellAll(statmonChannel, `querystore.replay ${filter}`);
  assert.deepEqual([policy, annotations[1]], ['firewall', ['rule', 'response-ip:192.0.2.2/32']]);
  const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  assert.match(text, /^cacheserve_rule_list_matches_total\{list="vendor",effect="blocked"\} 2$/m);
  assert.deepEqual((await control('rule-list.statistics name=vendor reset=true')).statistics, { blocked: '2' });
  assert.deepEqual((await control('rule-list.statistics name=vendor')).statistics, {});
});

test('telemetry to a dead broker is dropped and counted', async () => {
  const kafka = `{brokers=(127.0.0.1#${await freePort()}) global-properties={retries=0}}`;
  await control(`telemetry.update interval=1h record-events=(resolver.flush) kafka=${kafka}`);
  await control('resolver.flush name=world');
  await eventually(async () =>
    /cannot send to Kafka topic nom-telemetry/.test((await control('telemetry.get')).errors),
  );
  const { statistics } = await control('telemetry.statistics reset=true');
  assert.deepEqual([statistics['records-produced'], statistics['records-dropped']], ['1', '1']);
  assert.deepEqual((await control('telemetry.statistics')).statistics, {});
});

test('a 7.x script runs to its end, and says once what has no effect', async (context) => {
  const { daemon, control } = await startOwnDaemon(context);
  const port = await freePort();
  const input = `monitoring.update querystore={max-memory=64m}
    monitoring.update analytics-engine={simple-target=(127.0.0.1#${port} hunter2) enable=1}
    monitoring.update statmon-kafka={brokers=(127.0.0.1:${port}) global-properties={socket.keepalive.enable=true}}\n`;
  const { status, stderr } = await daemon.box.run(['cacheserve'], { executable: 'nom_tell', input });
  assert.equal(status, 0);
  const warned = Array.from(stderr.matchAll(/^Warning: monitoring: (\S+) has no effect/gm), ([, field]) => field);
  assert.deepEqual(warned, ['analytics-engine', 'statmon-kafka[global-properties][socket.keepalive.enable]']);
  await ask(daemon.port, 'ads.example.test');
  await eventually(async () =>
    /cannot send to Kafka topic nom-dns-base/.test((await control('monitoring.get')).errors),
  );
  assert.doesNotMatch(daemon.log, /hunter2/);
});
