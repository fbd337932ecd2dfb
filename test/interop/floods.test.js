// Floods on zones that NSD serves, through a real daemon, with BIND's delv as a validating client.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';

const TEXT = 'www 1 A 192.0.2.80\nmail A 192.0.2.25\n*.wild A 192.0.2.81';
const signed = (...options) => ({ text: TEXT, signing: { algorithm: 'ECDSAP256SHA256', options } });
const ZONES = {
  'nsec.test': signed(),
  'nsec3.test': signed('-n', '-t', '2', '-s', 'ab12'),
  'plain.test': TEXT,
  'policy.test': TEXT,
};

if (insideNamespace(import.meta.url)) {
  let hierarchy;
  let daemon;
  let sent = 0;

  const statistic = async (name) =>
    Number((await daemon.tell('resolver.statistics', { name: 'world', all: 'true' })).statistics[name]);

  /** The rcodes of so many new names, asked twenty at a time. */
  async function flood(domain, count) {
    const rcodes = [];
    while (rcodes.length < count) {
      const responses = await Promise.all(Array.from({ length: 20 }, () => ask(daemon.port, `x${sent++}.${domain}`)));
      rcodes.push(...responses.map(({ rcode }) => rcode));
    }
    return rcodes;
  }

  /** What BIND's validator says of the daemon's answer. */
  function delv(name, type) {
    const anchors = join(hierarchy.folder, 'anchors');
    const [tag, algorithm, digestType, digest] = hierarchy.rootDigest.split(' ');
    writeFileSync(anchors, `trust-anchors { . static-ds ${tag} ${algorithm} ${digestType} "${digest}"; };\n`);
    return execFileSync('delv', ['@127.0.0.1', '-p', String(daemon.port), '-a', anchors, name, type], {
      encoding: 'utf8',
      stdio: 'pipe',
    });
  }

  before(async () => {
    hierarchy = await Hierarchy.start(ZONES, { signed: true, port: 53 });
    const resolver = `trusted-keys => ((. ('DS ${hierarchy.rootDigest}'))) flood-limit-overrides => ((plain.test 5))`;
    daemon = await Daemon.start((port) => basicConfiguration(port, { hints: hierarchy.hints, resolver }));
  });

  after(async () => {
    await daemon?.stop();
    await hierarchy?.stop();
  });

  for (const zone of ['nsec.test', 'nsec3.test']) {
    test(`a flood on ${zone} is answered from cached proofs, which another validator accepts`, async () => {
      await flood(zone, 100);
      await flood(`wild.${zone}`, 40);
      await ask(daemon.port, `mail.${zone}`, 'TXT');
      const before = await statistic('requests-sent');
      assert.deepEqual(new Set(await flood(zone, 200)), new Set(['NXDOMAIN']));
      assert.deepEqual(new Set(await flood(`wild.${zone}`, 40)), new Set(['NOERROR']));
      assert.ok((await statistic('requests-sent')) - before < 40);
      const synthesized = await statistic('synthesized-answers');
      for (let index = 0; index < 3; index++) {
        assert.match(delv(`x${sent++}.${zone}`, 'A'), /negative response, fully validated[\s\S]*NXDOMAIN/);
        assert.match(delv(`x${sent++}.wild.${zone}`, 'A'), /^; fully validated[\s\S]*192\.0\.2\.81/);
      }
      assert.match(delv(`mail.${zone}`, 'MX'), /negative response, fully validated[\s\S]*NXRRSET/);
      assert.ok((await statistic('synthesized-answers')) - synthesized >= 4);
    });
  }

  test('a flood on an unsigned zone is limited, and its real names resolve after a flush', async () => {
    assert.equal((await ask(daemon.port, 'www.plain.test')).rcode, 'NOERROR');
    await eventually(async () => (await flood('plain.test', 100)).includes('SERVFAIL'));
    await eventually(() => /plain\.test is flooded; new names in it are limited to 5 a second/.test(daemon.log));
    assert.deepEqual((await daemon.tell('resolver.recursing', { name: 'world' }))['flooded-zones'], ['plain.test']);
    await daemon.tell('resolver.flush', { name: 'world', target: ['name', 'www.plain.test'] });
    const [, real] = await Promise.all([flood('plain.test', 100), ask(daemon.port, 'www.plain.test')]);
    assert.equal(real.rcode, 'NOERROR');
    assert.ok((await statistic('flood-limited-lookups')) > 0);
  });

  test('a ratelimiter behind cache-miss refuses misses and spares hits', async () => {
    await ask(daemon.port, 'mail.policy.test');
    await daemon.tell('ratelimiter.add', { name: 'misses', qps: '1', fields: [['query-name', ['2']]] });
    const selector = ['and', [['qname-is', ['policy.test', 'subdomain']], 'cache-miss', ['ratelimiter', 'misses']]];
    await daemon.tell('policy.add', { name: 'limit', selector, action: 'refuse' });
    await daemon.tell('binding.add', { policy: 'limit', server: '1', priority: '10' });
    assert.deepEqual(new Set(await flood('policy.test', 40)), new Set(['NXDOMAIN', 'REFUSED']));
    for (let index = 0; index < 10; index++)
      assert.equal((await ask(daemon.port, 'mail.policy.test')).rcode, 'NOERROR');
  });

  test('cache-miss gives one result at every stage of a query, and counts no lookup', async () => {
    for (const when of ['prequery', 'postquery', 'presend']) {
      await daemon.tell('policy.add', { name: when, selector: 'cache-miss', action: ['annotate', [when, 'miss']] });
      await daemon.tell('binding.add', { policy: when, server: '1', priority: '20', when });
    }
    const stages = async () =>
      Object.keys((await daemon.tell('server.query', { qname: 'ns.nsec.test' })).annotations ?? {}).sort();
    assert.deepEqual(await stages(), ['postquery', 'prequery', 'presend']);
    const lookups = await statistic('lookups');
    assert.deepEqual(await stages(), []);
    assert.equal(await statistic('lookups'), lookups + 1);
  });

  test('recursion yields the processor to the threads that read queries', () => {
    const tasks = `/proc/${daemon.process.pid}/task`;
    const niceness = new Map(
      readdirSync(tasks).map((id) => {
        const [, name, rest] = /\((.*)\) (.*)/.exec(readFileSync(`${tasks}/${id}/stat`, 'latin1'));
        return [name, Number(rest.split(' ')[16])];
      }),
    );
    assert.equal(niceness.get('rec'), Math.min(19, getPriority() + 5));
    assert.deepEqual(
      new Set([...niceness].filter(([name]) => name !== 'rec').map(([, value]) => value)),
      new Set([getPriority()]),
    );
  });
}
