import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, renameSync } from 'node:fs';
import { connect } from 'node:net';
import { after, test } from 'node:test';
import { Authority, Zone } from '../support/authority.js';
import { issue } from '../support/certificates.js';
import { Sandbox } from '../support/cli.js';
import { basicConfiguration, Daemon, DEAD_HINTS, eventually, freePort } from '../support/daemon.js';
import { ask, framed, question, responsesOf } from '../support/dns.js';
import { streamQueries } from '../support/query-stream.js';

const authority = await new Authority(new Zone('site.example', '*.site.example 3600 A 192.0.2.1')).listen();
// Some queries are always waiting for this server when the processes change.
authority.script = (query, usual) => ({ ...usual(), delay: query.text.startsWith('slow') ? 300 : 0 });
const timesAsked = (name) => authority.asked.filter((text) => text === `${name} A`).length;
const box = new Sandbox();
const { cert } = issue(box, 'server', { names: 'DNS:dns.test' });
const [dotPort, dohPort, metricsPort] = [await freePort(), await freePort(), await freePort()];
const original = await Daemon.start(
  (port) => `
    { object => tls-certificate name => own certificate-file => server.pem key-file => server.key }
    { object => server recursion-threads => 3 metrics-listen => 127.0.0.1#${metricsPort} listen-on-matching => (
      { patterns => (127.0.0.1) port => ${port} instances => 2 }
      { patterns => (127.0.0.1) port => ${dotPort} protocol => dot tls-certificate => own }
      { patterns => (127.0.0.1) port => ${dohPort} protocol => doh tls-certificate => own }) }
    { object => resolver name => world ${DEAD_HINTS} stub => ((site.example ((ns.test (${authority.endpoint}))))) }
    { object => view name => world resolver => world }
    { object => view-selector view => world }
    { object => name-list name => blocked }
    { object => policy name => block selector => (qname (blocked exact)) action => answer-nxdomain }
    { object => binding policy => block view => world priority => 1 }
    { object => monitoring querystore => {} }`,
  { box },
);
const { port } = original;
let serving = original;
let streams = 0;

after(async () => {
  authority.close();
  await serving.stop();
});

function successor(more = {}) {
  return Object.assign(new Daemon(), original, { args: ['--takeover'] }, more);
}

async function replace() {
  const old = serving;
  serving = await successor().start();
  assert.equal((await old.process.finished).status, 0, old.log);
  assert.doesNotMatch(serving.log, /: error: /);
}

/** Runs `work` under a stream of hits and misses, none of which may be lost. */
async function withoutLoss(t, work) {
  const stream = streams++;
  const nameOf = (id) => (id % 7 === 0 ? `slow${id}-${stream}.site.example` : 'hot.site.example');
  const end = streamQueries({ port, dotPort, dohPort, tls: { ca: cert, servername: 'dns.test' } }, nameOf);
  let counts;
  try {
    await work();
  } finally {
    counts = await end();
  }
  t.diagnostic(`${counts.sent} queries, ${counts.lost.length} lost`);
  assert.deepEqual(counts.lost, []);
  assert.ok(counts.sent > 0);
}

/** Calls `step` again and again until `work` is done. Returns how often. */
async function during(work, step) {
  let [isDone, count] = [false, 0];
  const finished = work.finally(() => (isDone = true));
  finished.catch(() => {});
  while (!isDone && count < 2000) await step(count++);
  await finished;
  return count;
}

async function assertServesOn() {
  const { pid } = await serving.tell('process-information');
  assert.equal(Number(pid), serving.process.pid);
  await serving.tell('server.update', { 'server-id': `after-${streams}` });
  assert.equal((await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).status, 200);
}

test('a takeover loses no query, command or scrape, and keeps the cache and the query store', async (t) => {
  await ask(port, 'kept.site.example');
  let changes;
  await withoutLoss(t, async () => {
    changes = await during(replace(), async (number) => {
      await original.tell('name-node.add', { list: 'blocked', name: `n${number}.site.example` });
      const [page] = await Promise.all([
        fetch(`http://127.0.0.1:${metricsPort}/metrics`, { headers: { connection: 'close' } }).then((got) =>
          got.text(),
        ),
        original.tell('name-list.add', { name: `list${number}` }),
      ]);
      assert.match(page, /cacheserve_/);
      if (number > 0) await original.tell('name-list.delete', { name: `list${number - 1}` });
    });
  });
  for (let number = 0; number < changes; number++) {
    assert.equal((await ask(port, `n${number}.site.example`)).rcode, 'NXDOMAIN', `change ${number}`);
  }
  await ask(port, 'kept.site.example');
  assert.equal(timesAsked('kept.site.example'), 1);
  await assertServesOn();
  const search = ['tell', 'cacheserve', 'querystore.count', 'filter=((name (true (kept.site.example))))'];
  await eventually(async () => (await box.json(search)).count === '2');
  const second = await box.run(['serve', '-f', '-c', Daemon.database]);
  assert.match(second.stderr, new RegExp(`belongs to the daemon with pid ${serving.process.pid}`));
});

test('a name that is flushed during a takeover stays flushed', async () => {
  const names = Array.from({ length: 300 }, (_, number) => `f${number}.site.example`);
  for (const name of names) await ask(port, name);
  const count = await during(replace(), async (number) => {
    await original.tell('resolver.flush', { name: 'world', target: ['name', names[number % names.length]] });
  });
  for (const name of names.slice(0, count)) {
    await ask(port, name);
    assert.equal(timesAsked(name), 2, name);
  }
});

test('an open connection is served until it falls silent, and a pending confirmation keeps its deadline', async () => {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  const responses = responsesOf(socket);
  const change = '{ object => name-node list => blocked name => trial.site.example }';
  await box.output(['loadconf', '--all', '--confirm', '3', '-'], { input: change });
  const old = serving;
  const exchange = async () => {
    socket.write(framed(question(`slow-open${authority.queries.length}.site.example`)));
    assert.equal((await responses.next()).value.rcode, 'NOERROR');
  };
  serving = successor();
  await during(serving.start(), exchange);
  await exchange();
  assert.equal((await responses.next()).done, true);
  assert.equal((await old.process.finished).status, 0);
  await eventually(() => /was not confirmed in time/.test(old.log + serving.log));
  assert.equal((await ask(port, 'trial.site.example')).rcode, 'NOERROR');
});

test('the old process serves on when the new one fails', async (t) => {
  const recovered = (count) => eventually(() => serving.log.match(/did not take over/g)?.length === count);
  await withoutLoss(t, async () => {
    // After it has the database and the sockets: it cannot open the channel that it was given.
    const args = ['--takeover', '--channel', `127.0.0.1#${authority.port}#secret`];
    await assert.rejects(successor({ args }).start(), /the port is in use/);
    await recovered(1);
    await assertServesOn();

    // At the last step: it would lack two listeners.
    renameSync(box.path('server.key'), box.path('moved.key'));
    await assert.rejects(successor().start(), /would not serve TCP .*\(dot\).*server\.key/);
    renameSync(box.path('moved.key'), box.path('server.key'));
    await recovered(2);
    await assertServesOn();

    // It hangs while it warms up, which keeps a third process out, and is then killed.
    const doomed = successor();
    const frozen = new Promise((resolve) => {
      serving.process.stderr.on('data', (text) => {
        if (text.includes(`process ${doomed.process.pid} prepares`)) resolve(doomed.process.kill('SIGSTOP'));
      });
    });
    const ended = assert.rejects(doomed.start());
    await frozen;
    await assert.rejects(successor().start(), /another takeover is under way/);
    doomed.process.kill('SIGKILL');
    await ended;
    await recovered(3);
    await assertServesOn();
    await replace();
  });
});

test('a takeover that cannot work is refused with its cause', async () => {
  await assert.rejects(successor({ env: { CACHESERVE_NO_NATIVE: '1' } }).start(), /needs the C helper/);
  await serving.tell('server.block-checkpoints');
  await assert.rejects(successor().start(), /checkpoints are blocked/);
  await serving.tell('server.unblock-checkpoints');
  await serving.tell('resolver.update', { name: 'world', 'query-source-pool': ['1', `127.0.0.1#${await freePort()}`] });
  await assert.rejects(successor().start(), /query-source-pool with fixed ports/);
  await assertServesOn();

  const portable = await Daemon.prepare(basicConfiguration, { env: { CACHESERVE_NO_NATIVE: '1' } });
  const next = Object.assign(new Daemon(), portable, { args: ['--takeover'], env: {} });
  await assert.rejects(next.start(), /no daemon serves/);
  await portable.start();
  await assert.rejects(next.start(), /offers no takeover/);
  await portable.stop();
});

test('in the background the old nanny ends, and the new one restarts its server after a crash', async (t) => {
  const daemon = await Daemon.prepare(basicConfiguration);
  const env = { CACHESERVE_SYSLOG_SOCKET: daemon.box.path('no-syslog') };
  const serve = async (...args) => (await daemon.box.json(['serve', '-c', Daemon.database, ...args], { env })).pid;
  const statusOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/status`, 'utf8');
    } catch {
      return 'State: Z';
    }
  };
  const first = await serve();
  t.after(() => daemon.tell('stop'));
  const nanny = /PPid:\s+(\d+)/.exec(statusOf(first))[1];
  const second = await serve('--takeover');
  await eventually(() => [first, nanny].every((pid) => /State:\s+Z/.test(statusOf(pid))));
  process.kill(second, 'SIGKILL');
  await eventually(async () => Number((await daemon.tell('process-information')).pid) !== second);
});
