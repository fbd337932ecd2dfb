import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { after, before, describe, test } from 'node:test';
import { ALGORITHMS, BindPrimary } from '#test/bind-primary.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { makeCertificate } from '#test/list-server.js';
import { SECRET, ZONE } from '#test/primary.js';

/** Enough for a transfer of several messages. */
const BASE = Array.from({ length: 3000 }, (_, index) => `bad${index}.test CNAME .`);
const LOCAL = ['portal.test A 192.0.2.1', 'portal.test A 192.0.2.2', '*.wild.test CNAME .', 'wild.test CNAME .'];
const POLICY = `
  { object => rule-list name => vendor }
  { object => policy name => firewall selector => (and ()) action => (apply-rules (vendor)) }
  { object => binding policy => firewall server => 1 priority => 10 }`;

/** Passes connections on to a port. It closes them after `limit` bytes of response, or stalls with `stalls`. */
async function startRelay(port) {
  const relay = { limit: Number.POSITIVE_INFINITY, stalls: false, cuts: 0, port: await freePort() };
  relay.server = createServer((client) => {
    const server = connect(port, '127.0.0.1').on('error', () => client.destroy());
    let left = relay.limit;
    client.on('error', () => {}).on('close', () => server.destroy());
    client.pipe(server).on('data', (bytes) => {
      if (left <= 0) return;
      client.write(bytes.subarray(0, Math.min(left, bytes.length)));
      left -= bytes.length;
      if (left > 0) return;
      relay.cuts++;
      if (!relay.stalls) client.end();
    });
  });
  await once(relay.server.listen(relay.port, '127.0.0.1'), 'listening');
  return relay;
}

describe('a feed with BIND as its primary', () => {
  const box = new Sandbox();
  const certificate = makeCertificate(box.folder);
  let bind;
  let relay;
  let daemon;
  let lines = [...BASE, ...LOCAL];

  const status = (name = 'vendor') => daemon.tell('feed.status', { name });
  const refresh = (name = 'vendor', fields = {}) => daemon.tell('feed.refresh', { name, ...fields });
  const isBlocked = async (name) => (await ask(daemon.port, name)).rcode === 'NXDOMAIN';
  const hasSerial = (serial) => eventually(async () => (await status()).serial === String(serial));

  async function publish(added, serial = (bind.serial + 1) >>> 0) {
    lines = [...lines, ...added];
    await bind.publish(serial, lines);
  }

  /** Each test starts with BIND up and the list equal to its zone. */
  async function ready() {
    Object.assign(relay, { limit: Number.POSITIVE_INFINITY, stalls: false });
    if (bind.process === undefined) await bind.start();
    await refresh();
  }

  async function withFeed(name, fields, work) {
    await daemon.tell('feed.add', { name, list: name, zone: ZONE, primaries: [`127.0.0.1#${bind.port}`], ...fields });
    await work().finally(() => daemon.tell('feed.delete', { name }));
  }

  before(async () => {
    const preload = 'preload => ((good.test A 192.0.2.9) (bad0.test A 192.0.2.9))';
    daemon = await Daemon.prepare((port) => basicConfiguration(port, { resolver: preload }) + POLICY, { box });
    bind = await BindPrimary.prepare(box.path('bind'), { notifyPort: daemon.port, certificate });
    relay = await startRelay(bind.port);
    await bind.publish(1, lines);
    const keys = ALGORITHMS.map(
      (name) => `{ object => tsig-key name => ${name} algorithm => ${name} secret-file => bind/keys.conf }`,
    );
    const feed = `{ object => feed name => vendor list => vendor zone => ${ZONE} primaries => (127.0.0.1#${relay.port}) tsig-key => hmac-sha256 }`;
    await box.output(['loadconf', '--all', '-c', Daemon.database, '-'], { input: [...keys, feed].join('\n') });
    await daemon.start();
  });

  after(async () => {
    await Promise.all([daemon.stop(), bind.stop()]);
    relay.server.close();
  });

  test('a primary that is down at the start is reported, and its zone arrives once it is up', async () => {
    await bind.stop();
    await daemon.stop();
    await daemon.start();
    await eventually(async () => (await status()).state === 'failing');
    assert.match(JSON.stringify(await daemon.tell('server.all-errors')), /vendor.*transfer/);
    assert.deepEqual(answersOf(await ask(daemon.port, 'good.test')), ['192.0.2.9']);
    await bind.start();
    await eventually(async () => (await status()).state === 'current');
    assert.ok((await isBlocked('bad0.test')) && (await isBlocked('a.wild.test')));
    assert.equal((await daemon.tell('feed.get', { name: 'vendor' })).errors, undefined);
  });

  test('NOTIFY brings an IXFR, after which the list equals a fresh AXFR', async () => {
    await ready();
    bind.log = '';
    lines = lines.filter((line) => !/^bad1\.test|^wild|192\.0\.2\.1$/.test(line));
    await publish(['new.test CNAME .', 'portal.test A 192.0.2.3', '24.0.2.0.198.rpz-ip CNAME rpz-drop.']);
    await hasSerial(bind.serial);
    assert.match(bind.log, /IXFR started: TSIG hmac-sha256/);
    assert.doesNotMatch(bind.log, /AXFR|notify to .* failed/);
    assert.ok((await isBlocked('new.test')) && (await isBlocked('a.wild.test')));
    assert.deepEqual(answersOf(await ask(daemon.port, 'portal.test')).sort(), ['192.0.2.2', '192.0.2.3']);
    const { received, added, changed, removed } = await refresh('vendor', { force: 'true' });
    assert.deepEqual([received, added, changed, removed], ['axfr', '0', '0', '0']);
    const [latest] = await box.json(['history']);
    assert.equal(latest.feed, 'vendor');
    assert.match(latest.message, new RegExp(`^rpz.test serial ${bind.serial} from`));
  });

  test('the serial wraps around', async () => {
    await ready();
    bind.log = '';
    for (const [step, serial] of [2 ** 31 - 1, 2 ** 32 - 2, 5].entries()) {
      await publish([`wrap${step}.test CNAME .`], serial);
      await hasSerial(serial);
      assert.ok(await isBlocked(`wrap${step}.test`));
    }
    assert.doesNotMatch(bind.log, /AXFR/);
  });

  test('every algorithm works, and a wrong key is named as the cause', async () => {
    await ready();
    for (const name of ALGORITHMS) {
      await withFeed(name, { 'tsig-key': name }, async () => assert.ok(Number((await refresh(name)).count) >= 3000));
    }
    await withFeed('unsigned', {}, () => assert.rejects(refresh('unsigned'), /REFUSED/));
    await daemon.tell('tsig-key.add', { name: 'stranger', secret: SECRET });
    await withFeed('unknown', { 'tsig-key': 'stranger' }, () => assert.rejects(refresh('unknown'), /BADKEY/));
    const wrong = btoa('not the secret');
    await daemon.tell('tsig-key.replace', { name: 'hmac-sha256', secret: wrong });
    await publish(['while-wrong.test CNAME .']);
    await assert.rejects(refresh(), /key hmac-sha256: .*BADSIG/);
    assert.ok((await isBlocked('bad0.test')) && !(await status()).warnings);
    await daemon.tell('tsig-key.replace', { name: 'hmac-sha256', secret: SECRET });
    await hasSerial(bind.serial);
    const shown = daemon.log + (await box.output(['history'])) + (await box.output(['feeds']));
    assert.ok(!shown.includes(SECRET) && !shown.includes(wrong));
  });

  test('a transfer over TLS checks the certificate', async () => {
    await ready();
    const tls = { primaries: [`127.0.0.1#${bind.tlsPort}`], 'tsig-key': 'hmac-sha256', tls: 'true' };
    const trusted = { ...tls, 'ca-file': certificate.certFile };
    for (const fields of [trusted, { ...trusted, 'tls-name': 'lists.test' }]) {
      await withFeed('secure', fields, async () => assert.ok(Number((await refresh('secure')).count) >= 3000));
    }
    await withFeed('secure', tls, () => assert.rejects(refresh('secure'), /self.signed/));
    const misnamed = { ...trusted, 'tls-name': 'other.test' };
    await withFeed('secure', misnamed, () => assert.rejects(refresh('secure'), /other\.test/));
  });

  test('the second primary serves when the first is down, also into a name-list', async () => {
    await ready();
    const primaries = [`127.0.0.1#${await freePort()}`, `127.0.0.1#${bind.port}`];
    await withFeed('plain', { primaries, 'tsig-key': 'hmac-sha1', 'list-type': 'name-list' }, async () => {
      await refresh('plain');
      assert.equal((await daemon.tell('name-node.get', { list: 'plain', name: 'bad7.test' })).name, 'bad7.test');
      assert.equal((await refresh('plain')).received, 'nothing');
    });
  });

  test('a transfer that is cut midway changes nothing, nor does a kill in the middle of one', async () => {
    await ready();
    const good = await status();
    relay.limit = 30_000;
    await publish(Array.from({ length: 3000 }, (_, index) => `later${index}.test CNAME .`));
    await assert.rejects(refresh(), /cut short/);
    await assert.rejects(refresh('vendor', { force: 'true' }), /cut short/);
    Object.assign(relay, { stalls: true, cuts: 0 });
    refresh().catch(() => {});
    await eventually(() => relay.cuts > 0);
    assert.ok(await isBlocked('bad0.test'));
    await daemon.stop('SIGKILL');
    await bind.stop();
    await daemon.start();
    assert.ok(await isBlocked('bad0.test'));
    const { entries, serial } = await status();
    assert.deepEqual([entries, serial], [good.entries, good.serial]);
    await ready();
    assert.ok(await isBlocked('later2999.test'));
    await eventually(() => !readdirSync(box.folder).some((name) => name.includes('.feed-')));
  });
});
