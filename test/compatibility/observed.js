// The part of the surface that is seen by using a daemon: its commands, its responses, and what --json prints.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { connect, parseCommand } from '#dist/index.js';
import { eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { EVERYTHING, prepareDaemon } from './sample.js';

const REQUESTS = [
  'version',
  'uuid',
  'process-information',
  'instance-information',
  'connection.get',
  'database.information',
  'history.list',
  'history.get revision=2',
  'server.statistics all=true',
  'resolver.statistics name=world all=true',
  'ratelimiter.statistics name=clients all=true',
  'monitoring.statistics all=true',
  'telemetry.statistics all=true',
  'server.usage',
  'server.query qname=portal.example',
  'policy.simulate qname=ads.example view=world',
  'view-selector.query source-address=127.0.0.1',
  'resolver.inspect name=world domain=portal.example',
  'resolver.inspect-delegation name=world domain=10.in-addr.arpa',
  'resolver.inspect-forwarders name=world domain=corp.example',
  'resolver.recursing name=world',
  'address-list.get name=offices',
];

const STATMON_REQUESTS = ['status', 'count', 'qps', 'top-domains', 'top-clients', 'replay'].map(
  (name) => `querystore.${name}`,
);

const READING_LINES = [
  'dumpconf -t view --name world',
  'dumpconf --list-all -t view',
  'check',
  'stats -c 1 -w 0.01 -o requests-received,cpu-time,memory-in-use',
  'top -c 1 -w 0.1 --duration 1h',
  'statmon-export',
  'fleet',
  'backup copy.vdb2',
  'convertconf --check vantio.dump',
  'history',
  'rollback 2 --check',
  'deleteconf -t view --name absent',
  'tell cacheserve view.get name=absent',
  'dumpconf --no-such-flag',
];

/** These run in order. */
const CHANGING_LINES = [
  'loadconf --all view.conf',
  'list-load --name blocked hosts',
  'editconf -t view --name lab',
  'diff copy.vdb2 cacheserve --queries queries',
  'deleteconf -t view --name lab',
];

/** These print one JSON value on each line. */
const STREAMS = /^(?:stats|top|statmon-export|tell)\b/;

const FILES = {
  'vantio.dump': '{ object => server max-tcp-clients => 7 }\n',
  'view.conf': '{ object => view name => lab resolver => world comment => old }\n',
  hosts: '0.0.0.0 portal.example\n',
  queries: 'portal.example A\n',
};

async function addChannel(surface, channel, label, requests) {
  const client = await connect(channel);
  for await (const { name, fields } of client.stream({ type: 'commands' })) {
    const traits = fields.flatMap((field) => [field.name, field.required === 'true' && `requires ${field.name}`]);
    surface.add(`${label} command ${name}`, ...traits);
  }
  for (const request of requests.map(parseCommand)) {
    for await (const response of client.stream(request))
      surface.addShape(`${label} response ${request.type}`, response);
  }
  surface.add('package client', ...Object.keys(client));
  await client.close();
}

async function addCommandLine(surface, box, line) {
  const { status, stdout, stderr } = await box.run([...line.split(' '), '--json'], {
    env: { EDITOR: 'sed -i s/old/new/' },
  });
  surface.add(`output of ${line}`, `status ${status}`);
  assert.notEqual(stdout, '', `${line}: ${stderr}`);
  const values = STREAMS.test(line) ? stdout.trimEnd().split('\n') : [stdout];
  for (const text of values) surface.addShape(`output of ${line}`, JSON.parse(text));
}

export async function addObserved(surface) {
  const daemon = await prepareDaemon((box) => box.output(['loadconf', '--all', '-c', 'test.vdb2', EVERYTHING]));
  const statmon = `127.0.0.1#${await freePort()}#test-secret`;
  appendFileSync(daemon.box.channelConf, `statmon ${statmon.replace('#test', ' test')}\n`);
  for (const [name, text] of Object.entries(FILES)) daemon.box.write(name, text);
  await daemon.start();
  try {
    await ask(daemon.port, 'portal.example');
    await eventually(async () => (await daemon.tell('querystore.count')).count === '1');
    await addChannel(surface, statmon, 'statmon', STATMON_REQUESTS);
    await addChannel(surface, daemon.channel, 'channel', REQUESTS);
    await Promise.all(READING_LINES.map((line) => addCommandLine(surface, daemon.box, line)));
    for (const line of CHANGING_LINES) await addCommandLine(surface, daemon.box, line);
  } finally {
    await daemon.stop();
  }
}
