import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chooseColumns } from '#dist/cli/stats/columns.js';
import { formatRow } from '#dist/cli/stats/format.js';
import { Interval } from '#dist/cli/stats/interval.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';

function sample(now, { start = 0, reset = start, cpu = 0, udp = 0, ...statistics }) {
  const times = { 'current-time': `${now}`, 'server-start-time': `${start}`, 'reset-time': `${reset}` };
  return {
    statistics: { ...times, 'user-time': `${cpu}`, 'system-time': `${cpu / 2}`, statistics },
    usage: { 'thread-groups': { udp: { 'user-time': `${udp}` } } },
  };
}

const row = (list, before, after) => formatRow('csv', chooseColumns(list, false), new Interval(before, after), 1);
const BEFORE = sample(100, { cpu: 10, udp: 5, 'requests-received': '1000', lookups: '100' });

test('counters become rates, and times become shares of a core', () => {
  const counts = { 'requests-received': '1600', lookups: '300', 'recursive-lookups': '50', 'tcp-clients': '7' };
  const list =
    'requests-received,user-time,system-time,cpu-time,efficiency,hit-rate,tcp-clients,uptime,udp-total,kafka-sys';
  assert.equal(
    row(list, BEFORE, sample(102, { cpu: 11, udp: 8, ...counts })),
    '300,50.0,25.0,75.0,400,75.0,7,102,150.0,0.0\n',
  );
});

test('a reset or restart counts from its own time, and nothing is negative', () => {
  const list = 'requests-received,user-time';
  assert.equal(row(list, BEFORE, sample(110, { reset: 108, cpu: 11, 'requests-received': '5000' })), '2500,10.0\n');
  assert.equal(row(list, BEFORE, sample(110, { start: 106, cpu: 1, 'requests-received': '40' })), '10,25.0\n');
  assert.equal(row(list, BEFORE, sample(110, { start: 106, cpu: 11, 'requests-received': '40' })), '10,10.0\n');
  assert.equal(row(list, BEFORE, sample(90, {})), '0,0.0\n');
});

test('an idle interval has no efficiency, and the header returns every 24 lines', () => {
  const columns = chooseColumns('efficiency,hit-rate,uptime', false);
  const idle = new Interval(BEFORE, sample(101, { cpu: 10, lookups: '100' }));
  assert.equal(formatRow('csv', columns, idle, 0), 'efficiency,hit-rate,uptime\n,,101\n');
  assert.equal(formatRow('json', columns, idle, 0), '{"efficiency":null,"hit-rate":null,"uptime":101}\n');
  const lineCounts = [0, 1, 23, 24].map((at) => formatRow('table', columns, idle, at).split('\n').length - 1);
  assert.deepEqual(lineCounts, [4, 1, 1, 4]);
  assert.throws(() => chooseColumns('hit-rat', false), /did you mean 'hit-rate'/);
});

test("stats shows a daemon's traffic, and outlives a crash", async () => {
  const daemon = await Daemon.start((port) =>
    basicConfiguration(port, { resolver: 'preload => ((a.example A 192.0.2.1))' }),
  );
  const cpu = await daemon.box.output(['--cpu', '--csv', '-c', '2', '-w', '0.05'], { executable: 'cacheserve-stats' });
  assert.match(cpu, /^proc-user,proc-sys,proc-total,udp-user,.*,rec-total\n(?:\d+\.\d(?:,\d+\.\d){8}\n){2}$/);

  const child = daemon.box.spawn(['stats', '--csv', '-w', '0.1', '-o', 'requests-received,all']);
  let seen = '';
  child.stdout.on('data', (text) => {
    seen += text;
  });
  const showsTraffic = () => eventually(async () => (await ask(daemon.port, 'a.example', 'A')) && /^[1-9]/m.test(seen));
  await showsTraffic();
  await daemon.stop('SIGKILL');
  await daemon.start();
  seen = '';
  await showsTraffic();
  child.kill();
  const { stdout, stderr } = await child.finished;
  assert.match(stdout.slice(stdout.indexOf('\n')), /^[\d.,\n]+$/);
  assert.match(stderr, /Waiting for the server/);
  await daemon.stop();
});
