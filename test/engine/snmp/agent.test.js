import assert from 'node:assert/strict';
import { after, afterEach, beforeEach, test } from 'node:test';
import { promisify } from 'node:util';
import snmp from 'net-snmp';
import { SnmpAgent } from '#dist/engine/snmp/agent.js';
import { agentDispatcher } from '#dist/engine/snmp/commands.js';
import { MIB_ROOT } from '#dist/engine/snmp/mib.js';
import { NOTIFICATIONS } from '#dist/engine/snmp/notifications.js';
import { defaultSettings, readSettings } from '#dist/engine/snmp/settings.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';

const ROOT = MIB_ROOT.join('.');
const STATUS = `${ROOT}.1.2.1.5.1`;
const REQUESTS_RECEIVED = `${ROOT}.1.3.1.9.1`;

const daemon = await Daemon.start((port) =>
  basicConfiguration(port, { resolver: 'preload => ((a.example A 192.0.2.1))' }),
);
Object.assign(process.env, daemon.box.env);
const [port, trapPort] = [await freePort(), await freePort()];
const traps = [];
const receiver = snmp.createReceiver(
  { address: '127.0.0.1', port: trapPort, disableAuthorization: true },
  (_, { pdu }) => {
    const [, identity, ...values] = pdu.varbinds.map(({ value }) => String(value));
    traps.push([NOTIFICATIONS.find(({ oid }) => oid.join('.') === identity).name, ...values].join('|'));
  },
);
const settings = defaultSettings();
const configuration = `masteragent
driver cacheserve cacheserve
agentaddress 127.0.0.1:${port}
rocommunity watch 127.0.0.1
rocommunity elsewhere 192.0.2.0/24
trap2sink 127.0.0.1:${trapPort}
minseverity 3
setseverity csResolverFlush 5
observer-address 192.0.2.9
`;
readSettings(settings, daemon.box.write('agent.conf', configuration), 'snmpagent');
let agent;
beforeEach(async () => {
  traps.length = 0;
  agent = new SnmpAgent(settings, () => {});
  await agent.start();
  await eventually(() => traps.length === 1);
});
afterEach(() => agent.close());
after(async () => {
  receiver.close();
  await daemon.stop();
});

function request(method, parameters, { community = 'watch', timeout = 10_000 } = {}) {
  const session = snmp.createSession('127.0.0.1', community, { port, version: snmp.Version2c, timeout, retries: 0 });
  return promisify(session[method])
    .call(session, ...parameters)
    .finally(() => session.close());
}

const valueAt = async (oid) => (await request('get', [[oid]]))[0].value;

test('counters follow the traffic, and stay positive past a sign bit', async () => {
  for (let count = 0; count < 130; count++) await ask(daemon.port, 'a.example', 'A');
  await eventually(async () => (await valueAt(REQUESTS_RECEIVED)).toString('hex') === '0082');
  assert.equal(String(await valueAt(`${ROOT}.1.4.1.2.1.5.${[...Buffer.from('world')].join('.')}`)), 'world');
});

test('searches follow RFC 3416, within a bound', async () => {
  const missing = await request('get', [[`${STATUS}.1`, `${ROOT}.9.9`]]);
  assert.deepEqual(
    missing.map(({ type }) => snmp.ObjectType[type]),
    ['NoSuchInstance', 'NoSuchObject'],
  );
  assert.equal((await request('getNext', [[`${ROOT}.1.2.1.4.7.7`]]))[0].oid, STATUS);
  const [column] = await request('getBulk', [[ROOT], 0, 2 ** 31 - 1]);
  assert.equal(snmp.ObjectType[column.at(-1).type], 'EndOfMibView');
  assert.ok(column.length > 50 && column.length <= 100);
});

test('nothing is writable, and a stranger gets no answer', async () => {
  await assert.rejects(request('set', [[{ oid: STATUS, type: snmp.ObjectType.Integer, value: 2 }]]), /NotWritable/);
  for (const community of ['guess', 'elsewhere']) {
    await assert.rejects(request('get', [[STATUS]], { community, timeout: 150 }), /timed out/);
  }
});

test('events become traps by their severity, and a crash and a return are noticed', async () => {
  await daemon.tell('view.update', { name: 'world', comment: 'below minseverity' });
  await daemon.tell('resolver.flush', { name: 'world' });
  await eventually(() => traps.length === 2);
  await daemon.stop('SIGKILL');
  await eventually(async () => (await valueAt(STATUS)) === 2);
  assert.equal(await valueAt(REQUESTS_RECEIVED), null);
  await daemon.start();
  await eventually(() => traps.length === 4);
  assert.match(traps[1], /^csResolverFlush\|cacheserve\|resolver.flush\|5\|world\|name='world'.*\|192.0.2.9$/);
  const names = traps.map((trap) => trap.split('|')[0]);
  assert.deepEqual(names, ['csServerStart', 'csResolverFlush', 'csServerUnreachable', 'csServerStart']);
});

test('an event that arrives on two channels of one process makes one trap', async () => {
  await agent.load({ engine: daemon.channel, type: 'cacheserve' });
  for (const name of ['first', 'last']) await daemon.tell('resolver.flush', { name: 'world', target: ['name', name] });
  await eventually(() => traps.some((trap) => trap.includes("'last'")));
  await agent.unload(daemon.channel.replace(/#[^#]*$/, ''));
  const later = traps.slice(1);
  assert.equal(later.filter((trap) => trap.includes("'first'")).length, 1);
  assert.doesNotMatch(later.join(), /test-secret/);
});

test('instance-information gives the id of this start', async () => {
  const dispatcher = agentDispatcher(agent, () => {});
  const { uuid } = (await dispatcher.dispatch({ type: 'uuid' }, {})).fields;
  assert.deepEqual((await dispatcher.dispatch({ type: 'instance-information' }, {})).fields, {
    'instance-id': uuid,
    partners: [],
  });
});

test('drivers are unloaded and loaded by command, with the events that they name', async (context) => {
  context.after(() => daemon.stop().then(() => daemon.start()));
  const tell = (type, fields) => agentDispatcher(agent, () => {}).dispatch({ type, ...fields }, {});
  await assert.rejects(tell('load-driver', { engine: 'cacheserve' }), /already exists/);
  await assert.rejects(tell('load-driver', { engine: 'second' }), /needs an engine-type/);
  await tell('unload-driver', { engine: 'cacheserve' });
  assert.equal(await valueAt(STATUS), null);
  await tell('load-driver', { engine: 'cacheserve', events: 'server.stop' });
  assert.deepEqual((await tell('show-drivers')).fields, { drivers: { cacheserve: ['cacheserve'] } });
  assert.equal(await valueAt(STATUS), 1);
  await daemon.tell('resolver.flush', { name: 'world' });
  await daemon.tell('stop');
  await eventually(() => traps.at(-1).startsWith('csServerStop'));
  assert.deepEqual(
    traps.slice(1).map((trap) => trap.split('|')[0]),
    ['csServerStart', 'csServerStop'],
  );
});
