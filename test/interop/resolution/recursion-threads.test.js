// Three recursion threads must behave as one. Each case uses enough names to reach all of them.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Authority, Key, Zone } from '#test/authority.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';

const upstreamPort = await freePort();
const [rootKey, testKey, signedKey] = [new Key(), new Key(), new Key()];
const cut = (zone, address) => `${zone} NS ns.${zone}\nns.${zone} A ${address}\n`;
const site = (zone, address, options) => new Zone(zone, `${cut(zone, '127.55.0.3')}*.${zone} A ${address}`, options);
const rootZone = (keys, signers = keys) =>
  new Zone('.', `. NS a.root\na.root A 127.55.0.1\n${cut('test', '127.55.0.2')}test DS ${testKey.digest('test')}`, {
    keys,
    signers,
  });
const children = ['signed.test', 'plain.test', 'flooded.test'].map((zone) => cut(zone, '127.55.0.3')).join('');
const root = await new Authority(rootZone([rootKey])).listen('127.55.0.1', upstreamPort);
const registry = await new Authority(
  new Zone('test', `${cut('test', '127.55.0.2')}${children}signed.test DS ${signedKey.digest('signed.test')}`, {
    keys: [testKey],
  }),
).listen('127.55.0.2', upstreamPort);
const sites = await new Authority(
  site('signed.test', '192.0.2.1', { keys: [signedKey] }),
  site('plain.test', '192.0.2.2'),
  new Zone('flooded.test', cut('flooded.test', '127.55.0.3')),
).listen('127.55.0.3', upstreamPort);
const moved = await new Authority(site('plain.test', '192.0.2.99')).listen('127.55.0.4', upstreamPort);
const authorities = [root, registry, sites, moved];
const ANCHOR = `DS ${rootKey.digest('.')}`;
const daemon = await Daemon.start(
  (port) =>
    basicConfiguration(port, {
      server: 'recursion-threads => 3 save-cache => true',
      hints: "hints => ('.' ((a.root (127.55.0.1))))",
      resolver: `managed-keys => ((. ('${ANCHOR}'))) aggressive-nsec => false`,
    }),
  { args: ['--dns-port', String(upstreamPort)] },
);

after(async () => {
  for (const authority of authorities) authority.close();
  await daemon.stop();
});

let serial = 0;
const newNames = (count, zone = 'plain.test') => Array.from({ length: count }, () => `h${serial++}.${zone}`);
const askAll = (names, options) => Promise.all(names.map((name) => ask(daemon.port, name, 'A', options)));
const addressesOf = async (names) => [...new Set((await askAll(names)).flatMap(answersOf))];
const areValidated = async (names) => [...new Set((await askAll(names, { flags: 0x120 })).map((each) => each.flag_ad))];
const resolver = (command, fields) => daemon.tell(`resolver.${command}`, { name: 'world', ...fields });
const statistic = async (name) => Number((await resolver('statistics', { all: 'true' })).statistics[name] ?? 0);

/** Starts from an empty cache and servers that answer after `delay` milliseconds. */
async function reset(delay = 0) {
  await resolver('flush');
  for (const authority of authorities) {
    authority.queries = [];
    authority.script = (_query, usual) => ({ ...usual(), delay });
  }
}

async function withFields(type, fields, work) {
  const key = type === 'resolver' ? { name: 'world' } : {};
  await daemon.tell(`${type}.update`, { ...key, ...fields });
  try {
    await work();
  } finally {
    await daemon.tell(`${type}.update`, { ...key, unset: Object.keys(fields) });
  }
}

test('a burst on an empty cache asks for each delegation and key set once, and all answers validate', async () => {
  // On a busy machine a wait may run out, so the burst is repeated. Unshared, each question would always come three times.
  const verdicts = new Set();
  await eventually(async () => {
    await reset(30);
    for (const verdict of await areValidated(newNames(60, 'signed.test'))) verdicts.add(verdict);
    // A new delegation is confirmed with a second question.
    const isRepeated = (text, _index, asked) => asked.filter((other) => other === text).length > 2;
    assert.deepEqual(
      authorities.flatMap(({ asked }) => asked.filter(isRepeated)),
      [],
    );
    return root.asked.length + registry.asked.length <= 9;
  });
  assert.deepEqual([...verdicts], [true]);
});

test('the clients of one name share one recursion, whichever thread they came to', async () => {
  await reset();
  await askAll(newNames(20));
  sites.script = (_query, usual) => ({ ...usual(), delay: 100 });
  const [name] = newNames(1);
  const responses = await Promise.all([askAll(Array(20).fill(name)), askOverTcp(daemon.port, name)]);
  assert.deepEqual([...new Set(responses.flat().flatMap(answersOf))], ['192.0.2.2']);
  assert.equal(new Set(sites.queries.filter(({ text }) => text === `${name} A`).map(({ id }) => id)).size, 1);
});

test('a flush reaches the delegations that each thread keeps, and the recursions that are under way', async () => {
  await reset();
  const [cached, pending] = [newNames(30), newNames(30)];
  await askAll(cached);
  sites.script = (_query, usual) => ({ ...usual(), delay: 150 });
  const answered = askAll(pending);
  await eventually(() => pending.every((name) => sites.asked.includes(`${name} A`)));
  const [zone] = registry.zones;
  registry.zones = [new Zone('test', cut('plain.test', '127.55.0.4'), { keys: [testKey] })];
  try {
    await resolver('flush', { target: ['domain', 'plain.test'] });
    await answered;
    assert.deepEqual(await addressesOf([...cached, ...pending, ...newNames(30)]), ['192.0.2.99']);
  } finally {
    registry.zones = [zone];
  }
});

test('a change of settings invalidates on all threads, and a new cache size keeps the entries', async () => {
  await reset();
  const names = newNames(30);
  await askAll(names);
  await withFields('resolver', { 'max-cache-size': '32M' }, async () => {
    await askAll(newNames(30));
    sites.queries = [];
    assert.deepEqual([await addressesOf(names), sites.asked], [['192.0.2.2'], []]);
  });
  await withFields('resolver', { stub: [['plain.test', [['ns.moved', ['127.55.0.4']]]]] }, async () => {
    assert.deepEqual(await addressesOf(names), ['192.0.2.99']);
  });
  assert.deepEqual(await addressesOf(names), ['192.0.2.2']);
});

test('max-recursive-clients holds for all threads together, and commands see the recursions of all', async () => {
  await reset();
  await askAll(newNames(30));
  await withFields('server', { 'max-recursive-clients': '20' }, async () => {
    sites.script = (_query, usual) => ({ ...usual(), delay: 700 });
    // On a busy machine the recursions may end before they are counted, and the burst is then repeated.
    const counted = await eventually(async () => {
      await eventually(async () => (await statistic('active-recursions')) === 0);
      const answered = askAll(newNames(90), { wait: 800 });
      await sleep(150);
      const [{ resolutions }, server] = await Promise.all([resolver('recursing'), daemon.tell('server.statistics')]);
      const counts = [resolutions.length, Number(server.statistics['recursion-contexts-in-use'])];
      await answered;
      return Math.min(...counts) >= 20 && counts;
    });
    assert.deepEqual(counted, [20, 20]);
  });
  assert.match(daemon.log, /max-recursive-clients \(20\) is reached/);
});

test('the servers that any thread has asked are inspected', async () => {
  for (let round = 0; round < 4; round++) {
    await reset();
    await withFields('resolver', { forward: [['plain.test', 'only', [moved.endpoint]]] }, async () => {
      await askAll(newNames(1));
      const [{ rtt, edns }] = (await resolver('inspect-forwarders', { domain: 'plain.test' })).forwarders;
      assert.deepEqual([Number(rtt) > 0, edns.status], [true, 'supported']);
    });
  }
});

test('the threads divide a pool of fixed source ports, even one with fewer ports than threads', async () => {
  const first = 9000 + (upstreamPort % 90) * 10;
  for (const size of [7, 2, 1]) {
    await reset();
    await withFields('resolver', { 'query-source-pool': [String(size), `127.55.0.9#${first}`] }, async () => {
      for (let round = 0; round < 3; round++) assert.deepEqual(await addressesOf(newNames(60)), ['192.0.2.2']);
      const used = [...new Set(sites.queries.map(({ sourcePort }) => sourcePort - first))].sort();
      assert.deepEqual(used, [...Array(size).keys()]);
      assert.equal((await resolver('get')).errors, undefined);
    });
  }
});

test('a flood is limited for all threads together, and announced once', async () => {
  await reset();
  const flood = async (count) => {
    for (let sent = 0; sent < count; sent += 30) await askAll(newNames(30, 'flooded.test'));
  };
  await withFields('resolver', { 'flood-limit': '30' }, async () => {
    await flood(450);
    const [start, before] = [performance.now(), sites.queries.length];
    for (let round = 0; round < 50; round++) await Promise.all([flood(30), sleep(20)]);
    const allowed = (30 * (performance.now() - start)) / 1000;
    assert.ok(sites.queries.length - before <= allowed + 6, `${sites.queries.length - before} of ${allowed}`);
    assert.equal(await statistic('flooded-zones'), 1);
    assert.deepEqual((await resolver('recursing'))['flooded-zones'], ['flooded.test']);
    await resolver('update', { 'flood-limit': '0' });
    await eventually(() => daemon.log.includes('has ended'));
  });
  const limited = await statistic('flood-limited-lookups');
  assert.deepEqual(daemon.log.match(/is flooded|\d+ lookups were/g), ['is flooded', `${limited} lookups were`]);
});

test('a key that one thread sees revoked is trusted by none', async () => {
  const next = new Key();
  const both = [rootKey, next].map((key) => `DS ${key.digest('.')}`);
  root.zones = [rootZone([rootKey, next])];
  await reset();
  await resolver('update', { 'managed-keys': [['.', both]] });
  try {
    assert.deepEqual(await areValidated(newNames(30, 'signed.test')), [true]);
    root.zones = [rootZone([rootKey.revoked(), next])];
    await reset();
    await ask(daemon.port, '.', 'DNSKEY');
    await eventually(async () => JSON.stringify((await resolver('get'))['managed-keys-state']).includes('revoked'));
    root.zones = [rootZone([rootKey])];
    // One name at a time, so that the thread of each name fetches the keys itself.
    for (const name of newNames(12, 'signed.test')) {
      await reset();
      assert.equal((await ask(daemon.port, name)).rcode, 'SERVFAIL');
    }
  } finally {
    root.zones = [rootZone([rootKey])];
    await resolver('update', { 'managed-keys': [['.', [ANCHOR]]] });
  }
});

test('a takeover keeps the cache, and a revocation that the old process saw while the new one warmed up', async () => {
  const next = new Key();
  root.zones = [rootZone([rootKey, next])];
  await reset();
  await resolver('update', { 'managed-keys': [['.', [rootKey, next].map((key) => `DS ${key.digest('.')}`)]] });
  const names = newNames(30, 'signed.test');
  await askAll(names);
  const old = { ...daemon };
  const keyState = async () => JSON.stringify((await resolver('get'))['managed-keys-state']);
  // The new process is held between copying the cache and asking for the database.
  const hook = `
    const { existsSync } = require('node:fs');
    const { write } = process.stderr;
    process.stderr.write = (text, ...rest) => {
      const result = write.call(process.stderr, text, ...rest);
      const pause = new Int32Array(new SharedArrayBuffer(4));
      for (let tries = 0; /loaded \\d+ entries/.test(text) && !existsSync('go') && tries < 3000; tries++) Atomics.wait(pause, 0, 0, 20);
      return result;
    };`;
  daemon.box.write('hold.cjs', hook);
  daemon.env = { NODE_OPTIONS: `--require ${daemon.box.path('hold.cjs')}` };
  daemon.args = [...old.args, '--takeover'];
  const started = daemon.start();
  Object.assign(daemon, { args: old.args, env: old.env });
  try {
    await eventually(() => /loaded \d+ entries/.test(daemon.log));
    root.zones = [rootZone([rootKey.revoked(), next])];
    await resolver('flush', { target: ['name', '.'] });
    await ask(daemon.port, '.', 'DNSKEY');
    await eventually(async () => (await keyState()).includes('revoked'));
  } finally {
    daemon.box.write('go', '');
    await started;
    root.zones = [rootZone([rootKey])];
  }
  try {
    assert.equal((await old.process.finished).status, 0);
    sites.queries = [];
    assert.match(await keyState(), /revoked/);
    assert.deepEqual([await areValidated(names), sites.asked], [[true], []]);
  } finally {
    await resolver('update', { 'managed-keys': [['.', [ANCHOR]]] });
  }
});

test('a new number of threads is reported until a restart, and the saved cache has the entries of all', async () => {
  await reset();
  const names = newNames(30, 'signed.test');
  await askAll(names);
  const threads = async () => (await daemon.tell('server.usage'))['thread-groups'].rec.threads;
  await daemon.tell('server.update', { 'recursion-threads': '4' });
  assert.match(String((await daemon.tell('server.get')).errors), /asks for 4, but 3 will run until/);
  assert.equal(await threads(), '3');
  await daemon.stop();
  await daemon.start();
  sites.queries = [];
  assert.deepEqual([await threads(), await areValidated(names), sites.asked], ['4', [true], []]);
  await daemon.tell('server.update', { 'recursion-threads': '3' });
  await daemon.stop();
  await daemon.start();
});

test('the daemon ends with an error when one thread dies while the others wait for it', async () => {
  // The second recursion thread exits when it is about to join the others for a flush.
  const hook = `
    const { workerData } = require('node:worker_threads');
    const { add } = Atomics;
    if (workerData?.place?.index === 1) Atomics.add = (words, ...rest) =>
      words === workerData.memory.words && require('node:fs').existsSync('die') ? process.exit(3) : add(words, ...rest);`;
  const doomed = await Daemon.prepare((port) => basicConfiguration(port, { server: 'recursion-threads => 3' }));
  doomed.box.write('hook.cjs', hook);
  doomed.env = { NODE_OPTIONS: `--require ${doomed.box.path('hook.cjs')}` };
  await doomed.start();
  doomed.box.write('die', '');
  await assert.rejects(doomed.tell('resolver.flush', { name: 'world' }));
  assert.equal((await doomed.process.finished).status, 1);
  assert.match(doomed.log, /crashed: .*the rec thread has ended/);
});
