import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import snmp from 'net-snmp';
import { SnmpAgent } from '#dist/engine/snmp/agent.js';
import { MIB_ROOT } from '#dist/engine/snmp/mib.js';
import { NOTIFICATIONS } from '#dist/engine/snmp/notifications.js';
import { defaultSettings, readSettings } from '#dist/engine/snmp/settings.js';
import { DEAD_HINTS, eventually, freePort } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { startAnswering, times } from '../support/statmon.js';

const ROOT = MIB_ROOT.join('.');
const SYSTEM = { contact: '1.3.6.1.2.1.1.4.0', name: '1.3.6.1.2.1.1.5.0', location: '1.3.6.1.2.1.1.6.0' };
const resolverNamed = (name) => `{ object => resolver name => ${name} max-cache-size => 16M ${DEAD_HINTS} }`;

/** An agent in this process, for a real daemon. */
async function startAgent({ daemon }, configuration) {
  const settings = defaultSettings();
  const text = `driver "${daemon.channel}" cacheserve\n${configuration}\n`;
  readSettings(settings, daemon.box.write('agent.conf', text), 'snmpagent');
  const log = [];
  const agent = new SnmpAgent(settings, (_level, line) => log.push(line));
  await agent.start();
  return { agent, log };
}

/** `client` runs one of Net-SNMP's programs against the master agent, and returns the values that it prints. */
async function startMaster(context, { objects, configuration = '' } = {}) {
  const rig = await startAnswering(context, objects);
  const port = await freePort();
  const master = `masteragent\nagentaddress 127.0.0.1:${port}\nrocommunity watch 127.0.0.1\n${configuration}`;
  const { agent, log } = await startAgent(rig, master);
  context.after(() => {
    context.mock.timers.reset();
    return agent.close();
  });
  const { folder } = rig.daemon.box;
  const env = { PATH: process.env.PATH, SNMPCONFPATH: folder, SNMP_PERSISTENT_DIR: folder, MIBS: '' };
  const client = async (program, flags, oids) => {
    const words = ['-v2c', '-c', 'watch', '-t', '30', '-r', '0', '-Oqv', ...flags, `127.0.0.1:${port}`, ...oids];
    const { stdout, stderr } = await promisify(execFile)(program, words, { env });
    // snmpgetnext ends with 0 even then.
    if (stderr.includes('Error in packet')) throw new Error(stderr);
    return stdout.trimEnd().split('\n');
  };
  return { ...rig, log, client };
}

limit('snmp-notifications', async (context) => {
  const [port, traps] = [await freePort(), []];
  const receiver = snmp.createReceiver({ address: '127.0.0.1', port, disableAuthorization: true }, (_, { pdu }) => {
    traps.push(NOTIFICATIONS.find(({ oid }) => oid.join('.') === pdu.varbinds[1].value).name);
  });
  context.after(() => receiver.close());
  // The agent's seconds end only when the trial says so.
  context.mock.timers.enable({ apis: ['setTimeout'] });
  const { tell, log } = await startMaster(context, { configuration: `trap2sink 127.0.0.1:${port}` });
  let serial = 0;
  const flushesSent = async (count) => {
    traps.length = 0;
    for (let index = 0; index < count; index++) await tell('resolver.flush name=world');
    await tell(`view.update name=world comment=${serial++}`);
    await eventually(() => traps.includes('csConfigurationChanged'));
    return traps.filter((name) => name === 'csResolverFlush').length;
  };
  const loggedAfter = (milliseconds) => {
    context.mock.timers.tick(milliseconds);
    return log.splice(0).filter((line) => line.startsWith('left out'));
  };
  assert.deepEqual([await flushesSent(50), loggedAfter(1000)], [50, []]);
  assert.deepEqual([await flushesSent(51), loggedAfter(999)], [50, []]);
  assert.equal(await flushesSent(20), 0);
  assert.deepEqual(loggedAfter(1), ['left out 21 csResolverFlush notifications in one second']);
  assert.equal(await flushesSent(1), 1);
});

limit('snmp-bulk', async (context) => {
  const { client } = await startMaster(context, { objects: times(8, (index) => resolverNamed(`r${index}`)).join('') });
  const sizeOf = async (columns, repetitions, nonRepeaters = 0) =>
    (await client('snmpbulkget', [`-Cn${nonRepeaters}`, `-Cr${repetitions}`], Array(columns).fill(ROOT))).length;
  await eventually(async () => (await sizeOf(1, 100)) === 100);
  for (const shape of [
    [1, 101],
    [1, 2 ** 31 - 1],
    [3, 34],
    [99, 2],
    [100, 1000, 1],
  ]) {
    assert.equal(await sizeOf(...shape), 100, String(shape));
  }
  const walked = await client('snmpwalk', [], [ROOT]);
  assert.equal((await client('snmpbulkwalk', ['-Cr1000'], [ROOT])).length, walked.length);
});

limit('snmp-string', async (context) => {
  const configuration = `syscontact ${'a'.repeat(255)}\nsysname ${'b'.repeat(256)}\nsyslocation ${'é'.repeat(5000)}`;
  const { client } = await startMaster(context, { configuration });
  const values = await client('snmpget', [], Object.values(SYSTEM));
  assert.deepEqual(values.map(JSON.parse), ['a'.repeat(255), 'b'.repeat(255), '\\xc3\\xa9'.repeat(32).slice(0, 255)]);
});

limit('snmp-request', async (context) => {
  const { client } = await startMaster(context, { configuration: `syslocation ${'a'.repeat(255)}` });
  for (const program of ['snmpget', 'snmpgetnext', 'snmpbulkget']) {
    const request = (count) => client(program, [], Array(count).fill(SYSTEM.location));
    await assert.rejects(request(101), /tooBig/);
    assert.equal((await request(100)).length, 100);
  }
});

limit('snmp-row-name', async (context) => {
  const [fitting, longer] = ['a'.repeat(100), `${'b'.repeat(99)}é`];
  const view = (name) => `{ object => view name => "${name}" resolver => "${name}" }`;
  const objects = [fitting, longer].map((name) => resolverNamed(`"${name}"`) + view(name)).join('');
  const { client } = await startMaster(context, { objects });
  for (const table of [4, 5]) {
    const names = await eventually(async () => {
      const values = await client('snmpwalk', [], [`${ROOT}.1.${table}.1.2`]);
      return values.includes('"world"') && values;
    });
    assert.deepEqual(names, ['"world"', `"${fitting}"`]);
  }
});

limit('agentx-message', async (context) => {
  const rig = await startAnswering(context);
  const sessions = [];
  // A master that agrees to Open and Register, and notes the responses that it gets.
  const master = createServer((socket) => {
    const session = { socket, responses: 0 };
    sessions.push(session);
    socket.on('error', () => {});
    socket.on('data', (pdu) => {
      if (pdu[1] === snmp.AgentXPduType.Response) session.responses++;
      else socket.write(agentX(snmp.AgentXPduType.Response, 28));
    });
  });
  const path = rig.daemon.box.path('agentx');
  await once(master.listen(path), 'listening');
  const { agent, log } = await startAgent(rig, `agentxsocket ${path}\nrequest-minimal-events yes`);
  context.after(() => agent.close().finally(() => master.close()));
  const [first] = sessions;
  first.socket.write(agentX(snmp.AgentXPduType.CleanupSet, 2 ** 20));
  first.socket.write(agentX(snmp.AgentXPduType.Get, 20));
  await eventually(() => first.responses === 1);
  first.socket.write(agentX(snmp.AgentXPduType.CleanupSet, 2 ** 20 + 1).subarray(0, 20));
  await eventually(() => log.filter((line) => line.startsWith('connected to the master agent')).length === 2);
  assert.match(log.join('\n'), /it does not speak AgentX; trying again/);
  assert.ok(first.socket.destroyed);
});

/** A message of `size` bytes in network byte order, with nothing but zeros after its header. */
function agentX(type, size) {
  const pdu = Buffer.alloc(size);
  pdu.set([1, type, 0x10]);
  pdu.writeUInt32BE(size - 20, 16);
  return pdu;
}
