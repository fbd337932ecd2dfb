import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { after, test } from 'node:test';
import packet from 'dns-packet';
import { loadSavedCache } from '#dist/daemon/saved-cache.js';
import { allocateCache } from '#dist/engine/cache/memory.js';
import { CacheWriter } from '#dist/engine/cache/writer.js';
import { Authority, Key, Zone } from '../support/authority.js';
import { basicConfiguration, Daemon, DEAD_HINTS, eventually } from '../support/daemon.js';
import { answersOf, ask } from '../support/dns.js';

const key = new Key();
const authority = await new Authority(
  new Zone('signed.example', 'www.signed.example 300 A 192.0.2.1', { keys: [key] }),
  new Zone('plain.example', 'www.plain.example 300 A 192.0.2.2'),
).listen();
const stubOf = (...zones) => `(${zones.map((zone) => `(${zone} ((ns.test (${authority.endpoint}))))`).join(' ')})`;
const daemon = await Daemon.prepare(
  (port) => `${basicConfiguration(port, {
    server: 'save-cache => true',
    resolver: `stub => ${stubOf('signed.example')} trusted-keys => ((signed.example ('DNSKEY ${key.text}')))`,
  })}
    { object => resolver name => other ${DEAD_HINTS} stub => ${stubOf('plain.example')} }
    { object => view name => other resolver => other }
    { object => view-selector view => other source-address => 127.0.0.2/32 }`,
);
const file = daemon.box.path(`${Daemon.database}-cache`);
const askSigned = (name = 'www.signed.example') => ask(daemon.port, name, 'A', { edns: { flags: packet.DNSSEC_OK } });
const askPlain = () => ask(daemon.port, 'www.plain.example', 'A', { source: '127.0.0.2' });
const timesAsked = (name) => authority.asked.filter((text) => text === `${name} A`).length;

after(() => authority.close());

test('the cache outlives a stop, except where it could be wrong', async (t) => {
  await daemon.start();
  const first = await askSigned();
  const cachedAt = Date.now();
  assert.equal(first.flag_ad, true);
  await Promise.all([askSigned('no.signed.example'), askPlain()]);
  assert.equal((await daemon.stop()).status, 0);
  const saved = readFileSync(file);

  await t.test('answers come back with their age and validation status; a changed resolver starts empty', async () => {
    const change = ['resolver.update', 'name=other', `stub=${stubOf('plain.example', 'more.example')}`];
    await daemon.box.output(['tell', '-c', Daemon.database, ...change]);
    await eventually(() => Date.now() > cachedAt + 1000);
    await daemon.start();
    const asked = authority.asked.length;
    const [again, denial] = [await askSigned(), await askSigned('no.signed.example')];
    assert.deepEqual([answersOf(again)[0], again.flag_ad], ['192.0.2.1', true]);
    assert.deepEqual([denial.rcode, denial.flag_ad], ['NXDOMAIN', true]);
    assert.ok(again.answers[0].ttl < first.answers[0].ttl);
    assert.equal(authority.asked.length, asked);
    await askPlain();
    assert.equal(timesAsked('www.plain.example'), 2);
    assert.match(daemon.log, /did not load the cache of resolver 'other': stub changed/);
    assert.equal(existsSync(file), false);
  });

  await t.test('restart empties it', async () => {
    await daemon.tell('restart');
    await eventually(() => daemon.log.match(/: ready\b/g).length === 2);
    await askSigned();
    assert.equal(timesAsked('www.signed.example'), 2);
    await daemon.stop();
  });

  await t.test('a file that lacks its end is ignored whole', async () => {
    writeFileSync(file, saved.subarray(0, -1));
    await daemon.start();
    assert.match(daemon.log, /warning: ignored the saved cache .*-cache: it is cut short/);
    assert.equal((await askSigned()).flag_ad, true);
    assert.equal(timesAsked('www.signed.example'), 3);
    await daemon.tell('server.update', { 'save-cache': 'false' });
    await daemon.stop();
    assert.equal(existsSync(file), false);
  });

  await t.test('a changed byte is noticed wherever it is', async () => {
    for (let at = 0; at < saved.length; at += 41) {
      writeFileSync(file, Buffer.from(saved).fill(saved[at] ^ 1, at, at + 1));
      const lines = [];
      await loadSavedCache(daemon.box.path(Daemon.database), { call: async () => {} }, (_, line) => lines.push(line));
      assert.match(lines.join(), /^ignored the saved cache .*(damaged|cut short)/, `byte ${at}`);
    }
  });
});

test('a scan in steps misses no entry while the cache grows', () => {
  const writer = new CacheWriter(allocateCache(64 * 2 ** 20));
  let count = 0;
  const add = (more) => {
    for (const end = count + more; count < end; count++) {
      const name = Buffer.from(String(count));
      writer.write(name, name.length, name, 100, 0);
    }
  };
  add(5000);
  const seen = new Set();
  for (const _ of writer.scan((name) => seen.add(Number(Buffer.from(name))))) if (count < 30_000) add(5000);
  for (let number = 0; number < 5000; number++) assert.ok(seen.has(number), `entry ${number}`);
});
