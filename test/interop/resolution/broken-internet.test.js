// Servers and paths that are broken in ordinary ways, met by a real daemon on real sockets. Each zone has scripted
// servers of its own, and nftables loses the packets. The simulated network's tests check the exact waits; here the
// servers' logs show that no query was spent on a fault that was already known.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, before, describe, test } from 'node:test';
import { RecordType } from '#dist/engine/dns/constants.js';
import { Key, Zone } from '#test/authority.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { ScriptedInternet, WWW } from '#test/scripted-internet.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const nft = (input) => execFileSync('nft', ['-f', '-'], { input });

if (insideNamespace(import.meta.url)) {
  const internet = new ScriptedInternet();
  const { root, tld, hints } = internet;
  let daemon;

  /** Asks for new names, one after another, and checks the answers. */
  async function misses(context, domain, count, prefix = 'h') {
    let slowest = 0;
    for (let index = 0; index < count; index++) {
      const began = performance.now();
      assert.deepEqual(answersOf(await ask(daemon.port, `${prefix}${index}.${domain}`)), WWW);
      slowest = Math.max(slowest, performance.now() - began);
    }
    context.diagnostic(`the slowest of ${count} under ${domain} took ${Math.round(slowest)} ms`);
  }

  const silence = (server) => Object.assign(server, { script: () => undefined });
  const lose = (match) => nft(`add rule ip loss in ${match} drop`);

  before(async () => {
    nft('table ip loss { chain in { type filter hook input priority 0; }; }');
    await internet.start();
    const resolver = internet.resolverFields;
    daemon = await Daemon.start((port) => basicConfiguration(port, { hints, resolver }));
  });

  after(async () => {
    await daemon?.stop();
    internet.close();
  });

  describe('zones with a fault', { concurrency: true }, () => {
    test("dead glue gives way to the address in the hoster's zone", async (context) => {
      const dead = silence(await internet.listen());
      const live = await internet.listen(new Zone('shop.test', `*.shop.test A ${WWW}`));
      await internet.host('hoster.test', { text: `a.hoster.test A ${live.address}` });
      internet.addToTld(`shop.test 86400 NS a.hoster.test\na.hoster.test 86400 A ${dead.address}`);
      await misses(context, 'shop.test', 1, 'first');
      const wasted = dead.queries.length;
      await misses(context, 'shop.test', 50);
      assert.ok(wasted > 0 && dead.queries.length <= wasted + 2, String(dead.asked));
    });

    test('beside a dead server, a lost packet is sent to the live one again', async (context) => {
      const [dead, live] = await internet.host('lossy.test', { count: 2 });
      silence(dead);
      lose(`ip saddr ${live.address} numgen inc mod 20 == 19`);
      await misses(context, 'lossy.test', 600);
      assert.ok(live.queries.length >= 630);
      assert.ok(dead.queries.length < 12, String(dead.asked));
    });

    test('a balancer that ignores AAAA and HTTPS still gets its A queries', async (context) => {
      const [balancer] = await internet.host('balanced.test');
      balancer.script = ({ type }, usual) => (type === RecordType.A ? usual() : undefined);
      const browse = (round) =>
        ['AAAA', 'UNKNOWN_65'].flatMap((type) =>
          times(10, (n) => ask(daemon.port, `${round}${n}.balanced.test`, type)),
        );
      const failed = await Promise.all(browse('a'));
      assert.deepEqual(new Set(failed.map((response) => response?.rcode)), new Set(['SERVFAIL']));
      await misses(context, 'balanced.test', 10, 'a');
      for (const waiting of browse('b')) waiting.catch(() => {});
      await misses(context, 'balanced.test', 10, 'b');
    });

    for (const [zone, fault, reply] of [
      ['drops.test', 'drops', undefined],
      ['refers.test', 'gives a bad referral to', { authority: 'eu.refers.test NS gtm.nowhere' }],
    ]) {
      test(`a balancer that ${fault} minimised queries is probed with A, and then gets full names`, async (context) => {
        const [balancer] = await internet.host(zone);
        balancer.script = ({ text }, usual) => (text.startsWith('eu.') ? reply : usual());
        const probes = () => balancer.asked.filter((text) => text.startsWith('eu.'));
        await misses(context, `eu.${zone}`, 2, 'first');
        const earlier = probes();
        await misses(context, `eu.${zone}`, 20);
        assert.deepEqual([new Set(earlier), probes()], [new Set([`eu.${zone} A`]), earlier]);
      });
    }

    test('closed ports lead to the next server without a timeout', async (context) => {
      const [, ...closed] = await internet.host('closed.test', { count: 6 });
      for (const server of closed) server.close();
      const trace = await daemon.tell('server.query', { qname: 'www.closed.test', tracing: 'true' });
      assert.doesNotMatch(trace['trace-messages'].join(), /no response from 127\.53\.1\./);
      await misses(context, 'closed.test', 20);
    });

    test('a path that loses large UDP responses is bypassed with TCP', async () => {
      const text = times(60, (index) => `*.big.large.test A 198.51.100.${index}`).join('\n');
      const [server] = await internet.host('large.test', { text });
      lose(`ip saddr ${server.address} udp length > 600`);
      for (let index = 0; index < 3; index++)
        assert.equal((await askOverTcp(daemon.port, `h${index}.big.large.test`)).answers.length, 60);
      assert.ok(server.queries.some(({ overStream }) => overStream));
    });

    test("a signer's clock may be 30 seconds ahead, but not an hour", async () => {
      const now = Math.floor(Date.now() / 1000);
      const outcomes = [];
      for (const ahead of [30, 3600]) {
        await internet.host(`ahead${ahead}.test`, { keys: [new Key()], validity: [now + ahead, now + 864_000] });
        const response = await ask(daemon.port, `www.ahead${ahead}.test`, 'A', { edns: { flags: 0x8000 } });
        outcomes.push(`${response.rcode} ${response.flag_ad}`);
      }
      assert.deepEqual(outcomes, ['NOERROR true', 'SERVFAIL false']);
    });

    test('a TCP response with TC set is refused', async () => {
      const [server] = await internet.host('truncates.test');
      server.script = ({ text }) => ({ aa: true, tc: true, answer: `${text} 203.0.113.66` });
      const { rcode, answers } = await ask(daemon.port, 'www.truncates.test');
      assert.deepEqual([rcode, answers, server.queries.some(({ overStream }) => overStream)], ['SERVFAIL', [], true]);
    });

    test("an empty response with the zone's NS set and no AA is no data", async () => {
      const [server] = await internet.host('old.test');
      server.script = ({ type }, usual) =>
        type === RecordType.A ? usual() : { authority: 'old.test NS ns0.old.test' };
      const { rcode, answers } = await ask(daemon.port, 'www.old.test', 'AAAA');
      assert.deepEqual([rcode, answers], ['NOERROR', []]);
    });
  });

  test('a burst on a cold cache looks each delegation up once', async () => {
    await internet.host('burst.test');
    await daemon.tell('resolver.flush', { name: 'world' });
    const asked = (server) => server.asked.filter((text) => /^(\S*burst\.)?test (A|NS)$/.test(text));
    const earlier = [root, tld].map((server) => asked(server).length);
    root.script = tld.script = (_query, usual) => ({ ...usual(), delay: 20 });
    const responses = await Promise.all(times(200, (index) => ask(daemon.port, `h${index}.burst.test`)));
    assert.deepEqual(responses.map(answersOf), Array(200).fill(WWW));
    // ignore-first-referral asks twice.
    const added = [root, tld].map((server, index) => asked(server).length - earlier[index]);
    assert.ok(Math.min(...added) >= 1 && Math.max(...added) <= 3, String(added));
  });

  test('a first root key set without signatures shows in errors, and is asked for again', async (context) => {
    let isStripped = true;
    root.script = (query, usual) =>
      isStripped && query.type === RecordType.DNSKEY ? { ...usual(), answer: usual().answer.slice(0, 1) } : usual();
    const resolver = `managed-keys => ((. ('${internet.rootKey.text}'))) managed-keys-fail-closed => true`;
    const managed = await Daemon.start((port) => basicConfiguration(port, { hints, resolver }));
    context.after(() => managed.stop());
    const errors = async () => (await managed.tell('resolver.get', { name: 'world' })).errors;
    const askRoot = () => ask(managed.port, '.', 'SOA', { edns: { flags: 0x8000 } });
    assert.equal((await askRoot()).rcode, 'SERVFAIL');
    await eventually(async () => /has no signature/.test(JSON.stringify(await errors())));
    isStripped = false;
    await eventually(async () => (await askRoot()).flag_ad && (await errors()) === undefined);
  });
}
