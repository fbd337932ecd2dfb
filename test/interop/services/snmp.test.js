import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdirSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { MIB_ROOT, MIB_TABLES } from '#dist/engine/snmp/mib.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';

// Debian leaves the IETF's base modules out of its packages, and the net-snmp library has them.
const MIB_FOLDERS = ['../../../mibs', '../../../node_modules/net-snmp/lib/mibs'].map((path) =>
  fileURLToPath(new URL(path, import.meta.url)),
);
const ROOT = MIB_ROOT.join('.');

/** A daemon, and Net-SNMP's programs with files of their own, a trap receiver among them. */
async function startLab(context) {
  const daemon = await Daemon.start((port) =>
    basicConfiguration(port, { resolver: 'preload => ((a.example A 192.0.2.1))' }),
  );
  context.after(() => daemon.stop());
  const { box } = daemon;
  mkdirSync(box.path('snmp/cert_indexes'), { recursive: true });
  const env = {
    PATH: `${process.env.PATH}:/usr/sbin`,
    SNMPCONFPATH: box.path('snmp'),
    SNMP_PERSISTENT_DIR: box.path('snmp'),
    MIBDIRS: MIB_FOLDERS.join(':'),
    MIBS: 'CACHESERVE-MIB',
  };
  const [port, trapPort] = [await freePort(), await freePort()];
  const serve = async (program, configuration, ...args) => {
    const child = spawn(program, ['-f', '-Lo', '-C', '-c', box.write(`${program}.conf`, configuration), ...args], {
      env,
    });
    context.after(() => child.kill());
    child.output = '';
    child.stdout.on('data', (text) => {
      child.output += text;
    });
    await eventually(() => child.output.includes('NET-SNMP version'));
    return child;
  };
  const receiver = await serve('snmptrapd', 'authCommunity log alarms\n', '-n', `udp:127.0.0.1:${trapPort}`);
  const client = (program, ...args) =>
    promisify(execFile)(program, ['-Ir', '-v2c', '-c', 'watch', `127.0.0.1:${port}`, ...args], { env });
  return { daemon, box, port, trapPort, serve, receiver, client };
}

async function checkAgent({ daemon, receiver, client }) {
  for (let count = 0; count < 3; count++) await ask(daemon.port, 'a.example', 'A');
  await eventually(async () => /Counter64: 3$/m.test((await client('snmpget', 'csServerRequestsReceived.1')).stdout));
  for (const program of ['snmpwalk', 'snmpbulkwalk']) {
    const { stdout, stderr } = await client(program, ROOT);
    assert.equal(stderr, '');
    assert.doesNotMatch(stdout, /Wrong Type/);
    assert.match(stdout, /csEngineStatus.1 = INTEGER: up\(1\)/);
    assert.match(stdout, /csViewResolver.1."world" = STRING: world/);
    for (const { name, columns } of MIB_TABLES) {
      for (const column of columns) assert.ok(stdout.includes(`::cs${name}${column.name}.1`), column.name);
    }
  }
  assert.match((await client('snmpwalk', '1.3.6.1.2.1.27.1.1.2')).stdout, /STRING: "?cacheserve/);
  await assert.rejects(client('snmpset', 'csEngineName.1', 's', 'x'), /notWritable/);
  await daemon.tell('resolver.flush', { name: 'world' });
  await eventually(() =>
    /csResolverFlush.*csEventSeverity.0 = INTEGER: informational.*csEventObject.0 = STRING: world/.test(
      receiver.output,
    ),
  );
}

test('a master agent in the background serves snmpwalk and snmptrapd, and obeys its channel', async (context) => {
  const lab = await startLab(context);
  const { box, port, trapPort } = lab;
  appendFileSync(box.channelConf, `snmpagent ${await freePort()} agent-secret\n`);
  box.write(
    'snmpagent_master.conf',
    `agentaddress udp:127.0.0.1:${port}\nrocommunity watch\ninformsink 127.0.0.1:${trapPort} alarms\n`,
  );
  box.write('agent.conf', `directory ${box.folder}\n`);
  const env = { CACHESERVE_SYSLOG_SOCKET: box.path('no-syslog') };
  const { pid } = await box.json(['-m', '-c', 'agent.conf'], { executable: 'snmpagent', env });
  let running = true;
  context.after(() => running && process.kill(pid));
  await checkAgent(lab);
  assert.deepEqual((await box.json(['tell', 'snmpagent', 'show-drivers'])).drivers, { cacheserve: ['cacheserve'] });
  await box.output(['tell', 'snmpagent', 'stop']);
  running = false;
  await eventually(async () => (await box.run(['tell', 'snmpagent', 'pid'])).status === 1);
});

test('a subagent serves through snmpd, and finds it again after its restart', async (context) => {
  const lab = await startLab(context);
  const { box, port, trapPort } = lab;
  const socket = `agentxsocket ${box.path('agentx')}\n`;
  const configuration = `master agentx\n${socket}agentaddress udp:127.0.0.1:${port}\nrwcommunity watch 127.0.0.1\ntrap2sink 127.0.0.1:${trapPort} alarms\n`;
  const startMaster = () => lab.serve('snmpd', configuration, '-I', '-smux');
  const master = await startMaster();
  const agent = box.spawn(['snmpagent', '-f', '-c', box.write('agent.conf', `directory ${box.folder}\n${socket}`)]);
  context.after(() => agent.kill());
  await checkAgent(lab);
  master.kill();
  await once(master, 'exit');
  await startMaster();
  await eventually(async () => (await lab.client('snmpget', 'csEngineStatus.1')).stdout.includes('up(1)'));
  agent.kill();
  assert.equal((await agent.finished).status, 0);
});
