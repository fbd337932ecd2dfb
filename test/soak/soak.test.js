import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { tellAll } from '#test/monitored-daemon.js';
import { Random } from '../fuzz/support/random.js';
import { addressOfGeneration, isListed, LIST_SIZE, listedName, startAuthority, Traffic } from './traffic.js';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 900);
assert.ok(SECONDS >= 20, 'SOAK_SECONDS must be 20 or more');
const QUERIES_PER_SECOND = 500;
const TICKS_PER_SECOND = 20;
const MAX_OUTSTANDING = 200;
/** Heaps take minutes to reach their working size, so a shorter run only reports its memory. */
const SECONDS_TO_JUDGE_MEMORY = 600;
const MAX_MEMORY_GROWTH = 1.1;
const SPARE_DESCRIPTORS = 4;

const EXECUTABLE = fileURLToPath(new URL('../../bin/run.js', import.meta.url));
const answerWith = (generation) => `(answer ((A ${addressOfGeneration(generation)})))`;
const preloadOf = (generation) => `((preload.test A ${addressOfGeneration(generation)}))`;
const listenerOn = (port) => `{ patterns => (127.0.0.1) port => ${port} instances => 1 }`;
const OBJECTS = `
  { object => monitoring querystore => { duration => 1m max-size => 10M } }
  { object => name-list name => feed }
  { object => name-list name => manual }
  { object => policy name => block selector => (or ((qname (feed subdomain)) (qname (manual exact))))
    action => answer-nxdomain }
  { object => policy name => fixed selector => (qname-is (policy.test exact)) action => ${answerWith(0)} }
  { object => binding policy => block view => world priority => 1 }
  { object => binding policy => fixed view => world priority => 2 }`;

/** A sandbox limits how long its processes live, and a soak may be longer, so the daemon is started from here. */
async function startDaemon(context, authority) {
  const stub = `stub => ((example.test ((ns (${authority.endpoint})))))`;
  const resolver = `${stub} max-cache-size => 64M preload => ${preloadOf(0)}`;
  const daemon = await Daemon.prepare((port) => basicConfiguration(port, { resolver }) + OBJECTS);
  const options = { cwd: daemon.box.folder, env: daemon.box.env, stdio: ['ignore', 'ignore', 'pipe'] };
  daemon.process = spawn(process.execPath, [EXECUTABLE, 'serve', '-f', '-c', Daemon.database], options);
  context.after(() => daemon.process.kill('SIGKILL'));
  daemon.log = '';
  daemon.process.stderr.on('data', (text) => {
    daemon.log += text;
  });
  await eventually(() => /: ready\b/.test(daemon.log) || Promise.reject(new Error(daemon.log)), 120);
  return daemon;
}

/** Each entry is a change, after the seconds between two of its kind. */
function changesOf(daemon, { list, node, policy, preload }) {
  const tell = (text) => tellAll(daemon.channel, text);
  const loadList = (generation) => {
    const indexes = Array.from({ length: LIST_SIZE }, (_, index) => index).filter((at) => isListed(at, generation));
    const input = indexes.map((index) => `0.0.0.0 ${listedName(index)}\n`).join('');
    return daemon.box.output(['list-load', '--name', 'feed', '--replace', '-'], { input });
  };
  const toggleNode = (generation) =>
    tell(`name-node.${generation % 2 ? 'add' : 'delete'} list=manual name=single.example.test`);
  const addAndRemoveView = async () => {
    const port = await freePort();
    await tell(`resolver.add name=guest max-cache-size=64M hints=(. ((root.test (127.255.255.254))))
      preload=((guest.test A 192.0.2.1))`);
    await tell('view.add name=guest resolver=guest');
    await tell('view-selector.add view=guest source-address=127.0.0.2');
    await tell(`server.update listen-on-matching=(${listenerOn(daemon.port)} ${listenerOn(port)})`);
    assert.deepEqual(answersOf(await ask(port, 'guest.test', 'A', { source: '127.0.0.2' })), ['192.0.2.1']);
    await tell(`server.update listen-on-matching=(${listenerOn(daemon.port)})`);
    await tell('view-selector.delete source-address=127.0.0.2');
    await tell('view.delete name=guest');
    await tell('resolver.delete name=guest');
  };
  return [
    [15, () => list.advance(loadList)],
    [1, () => node.advance(toggleNode)],
    [2, () => policy.advance((generation) => tell(`policy.update name=fixed action=${answerWith(generation)}`))],
    [5, () => preload.advance((generation) => tell(`resolver.update name=world preload=${preloadOf(generation)}`))],
    [10, addAndRemoveView],
  ];
}

function measure(pid) {
  const kilobytes = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
  return { megabytes: Math.round(kilobytes / 1024), descriptors: readdirSync(`/proc/${pid}/fd`).length };
}

/** The value of each fifth of the run that has this share of the others below it. */
function byFifths(samples, field, share) {
  return [0, 1, 2, 3, 4].map((fifth) => {
    const part = samples.slice((fifth * samples.length) / 5, ((fifth + 1) * samples.length) / 5);
    return part.map((sample) => sample[field]).sort((left, right) => left - right)[Math.floor(part.length * share)];
  });
}

test(`${SECONDS} seconds of queries, list loads and changes`, async (context) => {
  const authority = await startAuthority();
  context.after(() => authority.close());
  const daemon = await startDaemon(context, authority);
  const traffic = await new Traffic(daemon.port, new Random(1)).open();
  context.after(() => traffic.close());
  await traffic.fill();

  const end = performance.now() + SECONDS * 1000;
  const every = async (seconds, run) => {
    let count = 0;
    for (; performance.now() < end && traffic.faults.length === 0; count++) {
      await Promise.all([run(), sleep(Math.min(seconds * 1000, end - performance.now()))]).catch((error) =>
        traffic.faults.push(error.stack),
      );
    }
    return count;
  };
  const outstanding = new Set();
  const sendQueries = () => {
    for (let left = QUERIES_PER_SECOND / TICKS_PER_SECOND; left > 0 && outstanding.size < MAX_OUTSTANDING; left--) {
      const asked = traffic.askOne().then(() => outstanding.delete(asked));
      outstanding.add(asked);
    }
  };
  const samples = [];
  const [, , lists, ...changes] = await Promise.all([
    every(1 / TICKS_PER_SECOND, sendQueries),
    every(1, async () => samples.push(measure(daemon.process.pid))),
    ...changesOf(daemon, traffic.settings).map(([seconds, change]) => every(seconds, change)),
  ]);
  await Promise.all(outstanding);

  const megabytes = byFifths(samples, 'megabytes', 0.5);
  // Connections come and go, but a leak raises the floor.
  const descriptors = byFifths(samples, 'descriptors', 0);
  context.diagnostic(`answers: ${JSON.stringify(traffic.counts)}; faults: ${traffic.faults.length}`);
  context.diagnostic(`${lists} list loads, ${changes.reduce((sum, count) => sum + count)} other changes`);
  context.diagnostic(`by fifths of the run: ${megabytes.join(' ')} MiB, ${descriptors.join(' ')} descriptors`);
  assert.deepEqual(traffic.faults.slice(0, 10), []);
  assert.ok(traffic.counts.checked > (SECONDS * QUERIES_PER_SECOND) / 10, 'too few queries got through');
  assert.ok(traffic.counts.retried <= traffic.counts.checked / 1000, 'too many queries were lost');
  assert.ok(descriptors[4] <= descriptors[1] + SPARE_DESCRIPTORS, 'file descriptors grow');
  if (SECONDS >= SECONDS_TO_JUDGE_MEMORY) assert.ok(megabytes[4] <= megabytes[1] * MAX_MEMORY_GROWTH, 'memory grows');
  daemon.process.kill('SIGTERM');
  assert.deepEqual(await once(daemon.process, 'close'), [0, null]);
  assert.doesNotMatch(daemon.log, /\berror: |\n\s+at /);
});
