import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { defaultSettings, readSettings } from '#dist/engine/snmp/settings.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();

function read(content, format = 'snmpagent') {
  const settings = defaultSettings();
  readSettings(settings, box.write('agent.conf', content), format);
  return JSON.parse(JSON.stringify(settings));
}

test('each directive has its effect, however the file was saved', () => {
  const text = `# edge
masteragent
command-channel 9500 "a secret"
driver edge cacheserve server.stop, ratelimiter.onset
driver cacheserve-statmon cacheserve-statmon request-minimal-events=yes
log snmp/trap yes
minseverity 3
setseverity nnsnServerEventStop 6
setseverity resolver.flush 4
observer-address 192.0.2.1#161
agentAddress udp:127.0.0.1:1161,udp6:[::1]:1161
rocommunity watch 192.0.2.0/24  # the NOC
trap2sink 192.0.2.7 alarms 1162
syslocation Rack 4, row B
`;
  const expected = {
    ...defaultSettings(),
    master: true,
    channel: { name: 'snmpagent', address: '127.0.0.1', port: 9500, encryptOnly: false, secret: 'a secret' },
    drivers: [
      { engine: 'edge', type: 'cacheserve', events: ['server.stop', 'ratelimiter.onset'] },
      { engine: 'cacheserve-statmon', type: 'statmon', minimalEvents: true },
    ],
    logSwitches: ['snmp/trap'],
    minSeverity: 3,
    severities: { csServerStop: 6, csResolverFlush: 4 },
    observer: '192.0.2.1#161',
    listen: [
      { host: '127.0.0.1', port: 1161 },
      { host: '::1', port: 1161 },
    ],
    communities: [{ name: 'watch', source: '192.0.2.0/24' }],
    sinks: [{ host: '192.0.2.7', port: 1162, community: 'alarms', inform: false }],
    system: { location: 'Rack 4, row B' },
  };
  assert.deepEqual(read(text), expected);
  assert.deepEqual(read(Buffer.from(`\ufeff${text.replaceAll('\n', ' \r\n')}`, 'utf16le')), expected);
});

test('all faults come at once, each with its line', () => {
  const faults = [
    'mastreagent',
    'minseverity 7',
    'driver x bind',
    'log snmp/get',
    'agentaddress tcp:161',
    'rocommunity a default .1.3.6',
  ];
  assert.throws(
    () => read(faults.join('\n')),
    ({ problems }) => {
      assert.deepEqual(
        problems.map(({ place }) => place.line),
        [1, 2, 3, 4, 5, 6],
      );
      return /did you mean 'masteragent'/.test(problems[0].message);
    },
  );
});

test("what only Net-SNMP's own agent understands earns a warning", () => {
  assert.match(read('rwuser operator').warnings[0], /agent.conf:1: 'rwuser' is not supported/);
  assert.equal(read('disk /var\nagentxsocket tcp:localhost:7705', 'net-snmp').agentx.port, 7705);
});

test('the MIB file matches what the agent serves', () => {
  const script = fileURLToPath(new URL('../../../scripts/generate-mib.js', import.meta.url));
  assert.doesNotThrow(() => execFileSync(process.execPath, [script, '--check']));
});
