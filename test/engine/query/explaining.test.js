import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration } from '#test/daemon.js';
import { QueryRig } from '#test/query-rig.js';

const SETUP = `
  resolver.add name=second hints=(. ((root.test (127.255.255.254))))
  view.add name=office resolver=second
  view-selector.add source-address=10.0.0.0/8 view=office
  view-selector.add destination-address=192.0.2.53#5353 view=office
  policy.add name=child selector=(qname-is (bad.test exact)) action=answer-nxdomain
  policy.add name=parent action=(annotate (team blue)) children=(child)
  binding.add policy=parent view=world priority=5
  policy.add name=last selector=(qtype (MX)) action=drop
  binding.add policy=last server=1 priority=1 when=presend`;

const PARENT = { policy: 'parent', when: 'prequery', priority: '5', view: 'world', match: 'true' };
const child = (match) => ({ policy: 'child', parent: 'parent', match: String(match) });
const LAST = { policy: 'last', when: 'presend', priority: '1', server: '1', match: 'false' };

async function start(context) {
  const rig = await QueryRig.start(context, SETUP);
  return rig.script('a.test A', '192.0.2.1').script('second a.test A', '192.0.2.2').script('alias.test *', 'bad.test.');
}

test('server.query shows the response that a client gets, and every pass through the policies', async (context) => {
  const rig = await start(context);
  const { 'response-time': time, ...result } = await rig.tell('server.query qname=Alias.Test.');
  assert.match(time, /^\d+\.\d{6}$/);
  assert.deepEqual(result, {
    type: 'server.query',
    qname: 'alias.test',
    qtype: 'A',
    rcode: 'NXDOMAIN',
    result: 'nxdomain',
    flags: ['qr', 'rd', 'ra'],
    answer: [['alias.test', 'CNAME', '300', 'bad.test']],
    authority: [['bad.test', 'SOA', '60', 'localhost nobody.invalid 1 3600 1200 604800 60']],
    'extended-error': '15',
    'response-size': String((await rig.ask('alias.test')).size),
    resolution: 'true',
    resolver: 'world',
    view: 'world',
    aliases: ['bad.test'],
    policies: [PARENT, child(false), PARENT, child(true), LAST],
    annotations: { team: 'blue' },
  });
  assert.deepEqual(
    rig.observed.map(({ simulated }) => simulated),
    [true, false],
  );
});

test('each field of server.query reaches the selectors', async (context) => {
  const rig = await QueryRig.start(context);
  await rig.bind('action=fail');
  for (const [selector, fields] of [
    ['(client-address-is (10.1.1.1))', 'client-address=10.1.1.1#999'],
    ['(destination-address-is (10.0.0.53))', 'destination-address=10.0.0.53'],
    ['(destination-address-is (10.0.0.53))', 'server-address=10.0.0.53#53'],
    ['(device-id tablet)', 'device-id=tablet'],
    ['(qflag EDNS)', 'edns-buffer-size=1400'],
    ['(qflag EDNS)', 'client-subnet=2001:db8::/56'],
    ['(qflag DO)', 'edns-flags=do'],
    ['(qflag CD)', 'flags=(rd cd)'],
    ['(qclass (CH))', 'qclass=CH'],
    ['(qtype (HTTPS))', 'qtype=HTTPS'],
    ['(calendar ({not-after=19700102T000000 time-zone=UTC}))', 'start-time=3600'],
  ]) {
    await rig.tell(`policy.update name=p1 selector=${selector}`);
    assert.equal((await rig.tell(`server.query qname=a.test ${fields}`)).result, 'failure', fields);
    assert.equal((await rig.tell('server.query qname=a.test')).result, 'nxdomain', fields);
  }
});

test('server.query picks its view as a client would, unless a view or resolver is named', async (context) => {
  const rig = await start(context);
  for (const [fields, ...expected] of [
    ['', 'world', '192.0.2.1', 3],
    ['client-address=10.0.0.1', 'office', '192.0.2.2', 1],
    ['destination-address=192.0.2.53#5353', 'office', '192.0.2.2', 1],
    ['client-address=10.0.0.1 view=world', 'world', '192.0.2.1', 3],
    ['resolver=second', undefined, '192.0.2.2', 1],
    ['view=world resolver=second', 'world', '192.0.2.2', 3],
  ]) {
    const { view, answer, policies } = await rig.tell(`server.query qname=a.test ${fields}`);
    assert.deepEqual([view, answer[0][3], policies.length], expected, fields);
  }
  await assert.rejects(rig.tell('server.query view=nowhere'), /no view 'nowhere'/);
  await assert.rejects(rig.tell('server.query resolver=nowhere'), /no resolver 'nowhere'/);
  await assert.rejects(rig.tell('server.query start-time=1900000000000'), /seconds, not milliseconds/);
});

test('server.query tells of truncation, drops, refusals and other classes', async (context) => {
  const rig = await start(context);
  rig.script(
    'big.test A',
    Array.from({ length: 50 }, (_, index) => `10.0.0.${index}`),
  );
  for (const [fields, expected] of Object.entries({
    'qname=big.test': 'truncated',
    'qname=big.test tcp=true': 'success',
    'qname=big.test edns-buffer-size=1232': 'success',
    'qname=a.test qtype=MX': 'dropped',
    'qname=a.test flags=(qr rd)': 'dropped',
    'qname=a.test flags=()': 'refused',
  })) {
    const { result, dropped } = await rig.tell(`server.query ${fields}`);
    assert.deepEqual([result, dropped === 'true'], [expected, expected === 'dropped'], fields);
  }
  const { answer } = await rig.tell('server.query qname=version.bind qtype=TXT qclass=CH');
  assert.deepEqual(answer, [['version.bind', 'TXT', '0', '"cacheserve 1.2.3"']]);
});

test('tracing tells each step once, in order', async (context) => {
  const rig = await start(context);
  assert.deepEqual((await rig.tell('server.query qname=a.test tracing=true'))['trace-messages'], [
    "client 127.0.0.1: view 'world', resolver 'world'",
    "prequery policy 'parent' matches a.test",
    "prequery policy 'child' does not match a.test",
    'resolving a.test/A',
    'work before: 0',
    'a.test/A: data from resolution',
    "presend policy 'last' does not match a.test",
  ]);
  await rig.tell('resolver.update name=world preload=((local.test CNAME bad.test))');
  assert.deepEqual((await rig.tell('server.query qname=local.test tracing=true'))['trace-messages'].slice(3, 7), [
    'local.test/A: cname from the configuration',
    "prequery policy 'parent' matches bad.test",
    "prequery policy 'child' matches bad.test",
    "policy 'child' decides the response",
  ]);
});

test('policy.simulate makes one pass, and looks up only for a postquery policy', async (context) => {
  const rig = await start(context);
  const simulate = async (fields) => (await rig.tell(`policy.simulate ${fields}`)).policies;
  assert.deepEqual(await simulate('qname=bad.test view=world'), [PARENT, child(true), LAST]);
  assert.deepEqual(await simulate('qname=alias.test client=10.0.0.1'), [LAST]);
  assert.deepEqual(rig.lookups, []);
  await rig.bind('selector=(and (initial-qname (result (cname)) (client-address-is (0.0.0.0/0))))', 'postquery');
  const matches = async (fields) => (await simulate(fields)).find(({ policy }) => policy === 'p1').match;
  assert.equal(await matches('qname=alias.test client=192.0.2.9'), 'true');
  assert.deepEqual(rig.lookups, ['world alias.test A']);
  assert.equal(await matches('qname=alias.test'), 'false');
  assert.equal(await matches('qname=alias.test client=192.0.2.9 initial-qname=first.test'), 'false');
  assert.equal(await matches('qname=a.test client=192.0.2.9'), 'false');
});

test('policy.simulate reads ratelimiters but leaves no mark', async (context) => {
  const rig = await QueryRig.start(context, 'ratelimiter.add name=one qps=1 fields=(query-type)');
  await rig.bind('selector=(ratelimiter one) action=send-event');
  const limited = async (fields = '') => (await rig.tell(`policy.simulate qname=a.test ${fields}`)).policies[0].match;
  assert.deepEqual([await limited(), await limited()], ['false', 'false']);
  await rig.ask('a.test');
  assert.deepEqual([await limited(), await limited('tcp=true')], ['true', 'false']);
  assert.equal((await rig.tell('ratelimiter.statistics name=one')).statistics.uses, '1');
  assert.deepEqual([rig.events, rig.observed.length], [[], 1]);
});

test('view-selector.query names the selector, the view and the resolver', async (context) => {
  const rig = await start(context);
  assert.deepEqual(await rig.tell('view-selector.query source-address=10.1.0.0/16'), {
    type: 'view-selector.query',
    'view-selector': '{ source-address => "10.0.0.0/8" }',
    view: 'office',
    resolver: 'second',
  });
  assert.equal((await rig.tell('view-selector.query source-address=10.0.0.0/7')).view, 'world');
  assert.equal((await rig.tell('view-selector.query destination-address=192.0.2.53#5353')).view, 'office');
  await rig.tell('view-selector.delete');
  await assert.rejects(rig.tell('view-selector.query source-address=::1'), /no view-selector matches/);
});

test('the commands work on a database that no daemon serves', async () => {
  const box = new Sandbox();
  const configuration = `${basicConfiguration(5300, { resolver: 'preload => ((alias.test CNAME bad.test))' })}
    { object => name-list name => blocked }
    { object => name-node list => blocked name => bad.test }
    { object => policy name => block selector => (qname (blocked exact)) action => (answer ((A 192.0.2.99))) }
    { object => binding policy => block view => world priority => 1 }`;
  await box.output(['loadconf', '--all', '-c', 'trial.vdb2', '-'], { input: configuration });
  const input = 'server.query qname=alias.test\npolicy.simulate qname=bad.test\nview-selector.query\n';
  assert.match(
    await box.output(['tell', '-c', 'trial.vdb2'], { input }),
    /'192\.0\.2\.99'[\s\S]*policy\.simulate[\s\S]*match => 'true'[\s\S]*view-selector\.query[\s\S]*view => 'world'/,
  );
});
