// Faults that need the real network stack, with NSD as the server that works.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Key } from '#test/authority.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';

if (insideNamespace(import.meta.url)) {
  let hierarchy;
  let daemon;

  before(async () => {
    const closed = (zone) =>
      [11, 12, 13, 14].map((last) => `${zone} NS ns${last}.${zone}\nns${last}.${zone} A 127.53.0.${last}`).join('\n');
    const expired = { algorithm: 'ECDSAP256SHA256', options: ['-i', '20200101', '-e', '20200201'] };
    hierarchy = await Hierarchy.start(
      {
        'shop.test': `www A 192.0.2.80\n${closed('gone')}`,
        'old.test': { text: 'www A 192.0.2.81', signing: expired },
      },
      { signed: true },
    );
    const resolver = `trusted-keys => ((. ('DS ${hierarchy.rootDigest}'))) query-source-pool => (1 0.0.0.0)`;
    daemon = await Daemon.start((port) => basicConfiguration(port, { hints: hierarchy.hints, resolver }), {
      args: hierarchy.daemonArguments,
    });
  });

  after(async () => {
    await daemon?.stop();
    await hierarchy?.stop();
  });

  test('closed ports are reported by ICMP, and do not disturb other queries on the same socket', async () => {
    const names = Array.from({ length: 40 }, (_, index) => `h${index}.${index % 2 ? 'gone.' : ''}shop.test`);
    const rcodes = await Promise.all(names.map(async (name) => (await ask(daemon.port, name)).rcode));
    assert.deepEqual(
      rcodes,
      names.map((name) => (name.includes('gone') ? 'SERVFAIL' : 'NXDOMAIN')),
    );
    const response = await daemon.tell('server.query', { qname: 'www.gone.shop.test', tracing: 'true' });
    assert.match(
      response['failure-cause'],
      /^the servers of gone\.shop\.test give no answer \(127\.53\.0\.1\d: unreachable \(ICMP\)/,
    );
    assert.doesNotMatch(response['trace-messages'].join(), /no response/);
  });

  test('a managed key that does not sign the root shows in errors, and can fail closed', async () => {
    const { text } = new Key();
    const update = (fields) => daemon.tell('resolver.update', { name: 'strict', ...fields });
    const rcode = async () => (await daemon.tell('server.query', { qname: 'www.shop.test', resolver: 'strict' })).rcode;
    const hints = ['.', [['ns.root', [hierarchy.rootAddress]]]];
    await daemon.tell('resolver.add', {
      name: 'strict',
      hints,
      'max-cache-size': '64M',
      'managed-keys': [['.', [text]]],
    });
    assert.equal(await rcode(), 'NOERROR');
    const errors = async () => JSON.stringify((await daemon.tell('resolver.get', { name: 'strict' })).errors);
    await eventually(async () => /no managed key of \. signs its keys; it is not validated/.test(await errors()));
    await update({ 'managed-keys-fail-closed': 'true' });
    assert.equal(await rcode(), 'SERVFAIL');
    await eventually(async () => /its names fail/.test(await errors()));
  });

  test('server.query gives the cause of a bogus answer, and none for a good one', async () => {
    const causeOf = async (qname) => (await daemon.tell('server.query', { qname }))['failure-cause'];
    assert.equal(await causeOf('www.old.test'), 'the signature of old.test/DNSKEY has expired');
    assert.equal(await causeOf('www.shop.test'), undefined);
  });
}
