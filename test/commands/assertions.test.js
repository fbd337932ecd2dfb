import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { FleetNode } from '#test/fleet-node.js';

const site = (port) => `${basicConfiguration(port)}
  { object => name-list name => ads }
  { object => policy name => block selector => (qname (ads subdomain)) action => answer-nxdomain }
  { object => policy name => 'a<b' selector => (qtype (ANY)) action => refuse }
  { object => binding policy => block view => world priority => 1 }
  { object => assertion name => bank qname => www.bank.example expect => resolved }`;
const AT_FAULT = /assertion failed: assertion 'bank'.*policy 'block', for the entry 'bank.example' of name-list 'ads'/;
/** Enough for a load to get its own thread. */
const MANY = Array.from({ length: 20_000 }, (_, index) => `host${index}.ads.example\n`).join('');

let daemon;
before(async () => {
  daemon = await Daemon.start(site);
});
after(() => daemon.stop());

test('list loads and undos are guarded on their own thread, and the main thread follows them', async () => {
  const load = (text, fields) =>
    daemon.tell('name-list.load', { name: 'ads', file: daemon.box.write('list', text), ...fields });
  await assert.rejects(load('bank.example\n'), AT_FAULT);
  await assert.rejects(load(`${MANY}bank.example\n`), AT_FAULT);
  await load(MANY);
  assert.equal((await ask(daemon.port, 'host7.ads.example')).rcode, 'NXDOMAIN');
  const { revision } = await daemon.tell('database.information');
  await assert.rejects(daemon.tell('assertion.add', { name: 'ad', qname: 'host7.ads.example', expect: 'resolved' }));
  await daemon.tell('assertion.add', { name: 'ad', qname: 'host7.ads.example', expect: 'blocked' });
  await assert.rejects(
    daemon.tell('history.revert', { revision }),
    /assertion 'ad'.*until now it is decided by policy/,
  );
  await daemon.tell('assertion.delete', { name: 'ad' });
  await daemon.tell('history.revert', { revision });
});

test("a feed's update that breaks an assertion is held back", async () => {
  const url = pathToFileURL(daemon.box.write('feed.txt', 'bank.example\nads.example\n')).href;
  await daemon.tell('feed.add', { name: 'vendor', list: 'ads', url });
  await eventually(async () => AT_FAULT.test((await daemon.tell('feed.get', { name: 'vendor' })).errors));
  assert.equal((await daemon.tell('name-node.count', { list: 'ads' })).count, '0');
  await daemon.tell('feed.delete', { name: 'vendor' });
});

test('a followed layer stops at a revision that breaks an assertion of the follower', async (t) => {
  const source = new FleetNode(t);
  await source.tell('layer.add name=central priority=5', 'name-list.add name=ads layer=central');
  await source.listen();
  await daemon.tell('layer.add', {
    name: 'central',
    priority: '5',
    server: ['127.0.0.1', String(source.port), 'fleet-secret'],
  });
  await source.tell('name-node.add list=ads name=bank.example layer=central');
  await eventually(async () => AT_FAULT.test((await daemon.tell('layer.get', { name: 'central' })).errors));
  await source.tell(
    'name-node.delete list=ads name=bank.example layer=central',
    'name-node.add list=ads name=x.example layer=central',
  );
  await daemon.tell('layer.clear-fault', { name: 'central' });
  await eventually(
    async () =>
      (await daemon.tell('policy.simulate', { qname: 'x.example', view: 'world' })).policies[0].match === 'true',
  );
  await daemon.tell('layer.delete', { name: 'central' });
});

test('test reports on a daemon and on files, and plan and check see the same failure', async () => {
  const { box } = daemon;
  assert.equal(
    await box.output(['test']),
    "No assertion exercises 2 policies: 'a<b', 'block'.\n1 assertion: 1 passed, 0 failed.\n",
  );
  mkdirSync(box.path('site'));
  box.write('site/all.conf', `${site(daemon.port)}\n{ object => name-node list => ads name => bank.example }`);
  const { status, stdout } = await box.run(['test', '--junit', 'site']);
  assert.equal(status, 1);
  assert.match(
    stdout,
    /<testcase classname="assertion" name="bank" file="site\/all.conf" line="\d+">\n *<failure message=".*policy 'block'/,
  );
  assert.match(stdout, /<system-out>No assertion exercises 1 policy: 'a&#60;b'/);
  const plan = await box.run(['plan', 'site', '--json']);
  assert.deepEqual([plan.status, JSON.parse(plan.stdout).assertions.map(({ name }) => name)], [2, ['bank']]);
  assert.match(
    (await box.run(['check', 'site/all.conf'])).stderr,
    /assertion failed: site\/all.conf:\d+:\d+: assertion 'bank'/,
  );
});
