import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Console } from '#test/control.js';
import { extendedErrorOf, gist, optionOf, QueryRig } from '#test/query-rig.js';

/** Each list is its rules, one a line, with any further fields after the rule. `_` holds the fields of the list. */
async function firewall(context, lists, policyFields = '') {
  const rig = await QueryRig.start(context);
  for (const [name, text] of Object.entries(lists)) {
    const lines = text.split('\n').map((line) => /^\s*(\S+) ?(.*)$/.exec(line));
    await rig.tell(`rule-list.add name=${name} ${lines.find(([, rule]) => rule === '_')?.[2] ?? ''}`);
    for (const [, rule, fields] of lines.filter(([, rule]) => rule !== '_'))
      await rig.tell(`rule-node.add list=${name} rule='${rule}' ${fields}`);
  }
  await rig.bind(`selector=(and ()) action=(apply-rules (${Object.keys(lists).join(' ')})) ${policyFields}`);
  return rig.script('ok.test A', '192.0.2.1').script('ad.test A', '198.51.100.1');
}

async function gists(asker, ...questions) {
  const results = [];
  for (const question of questions) results.push(gist(await asker.ask(...question.split(' '))));
  return results;
}

function errorOf(response) {
  return `${extendedErrorOf(response)} ${optionOf(response, 15).subarray(2)}`.trim();
}

test('a blocked name is not sent upstream, unless an earlier list needs its answer', async (context) => {
  const rig = await firewall(context, {
    first: 'bad.test\nresponse-ip:198.51.100.0/24 action=drop',
    second: 'ad.test\nok.test',
  });
  assert.deepEqual([await rig.gist('bad.test'), rig.lookups], ['NXDOMAIN', []]);
  assert.deepEqual(await gists(rig, 'ad.test', 'ok.test', 'ok.test TXT'), ['dropped', 'NXDOMAIN', 'NXDOMAIN']);
  assert.deepEqual(rig.lookups, ['world ad.test A', 'world ok.test A']);
  assert.equal(await rig.gist('ad.test', 'A', { flags: 0 }), 'NXDOMAIN', 'without RD, nothing is fetched for a rule');
});

test('without a match, and after a passthru, the next policy runs', async (context) => {
  const rig = await firewall(context, { allowed: 'ok.test action=passthru' });
  await rig.bind('action=refuse');
  assert.deepEqual(await gists(rig, 'ok.test', 'ad.test'), ['REFUSED', 'REFUSED']);
});

test('a passthru covers the later aliases, in the lists of later policies too', async (context) => {
  const rig = await firewall(context, { allowed: '@@||shop.test^' });
  await rig.tell('rule-list.add name=ads\nrule-node.add list=ads rule=ad.test');
  await rig.bind('action=(apply-rules ads)');
  rig.script('www.shop.test *', 'ad.test').script('cloaked.test *', 'ad.test');
  assert.deepEqual(await gists(rig, 'www.shop.test', 'cloaked.test'), ['ad.test 198.51.100.1', 'NXDOMAIN']);
});

test("a list's action replaces its blocks, and leaves its rewrites and exceptions", async (context) => {
  const rules = `_ action=(answer ((A 192.0.2.80)))
    ||test^
    gone.test action=drop
    ok.test action=passthru
    safe.test action=(answer-cname ad.test)`;
  const rig = await firewall(context, { rules });
  const expected = ['192.0.2.80', 'no data', '192.0.2.80', '192.0.2.1', 'ad.test 198.51.100.1'];
  assert.deepEqual(await gists(rig, 'x.test', 'x.test MX', 'gone.test', 'ok.test', 'safe.test'), expected);
  await assert.rejects(rig.tell('rule-list.update name=rules action=(apply-rules rules)'), /cannot be apply-rules/);
});

test('a list that only logs is counted and recorded once a query, and changes no answer', async (context) => {
  const rig = await firewall(context, { trial: '_ mode=log\n||test^\nad.test action=passthru', ads: 'ad.test' });
  rig.script('alias.test *', 'ok.test');
  assert.deepEqual(await gists(rig, 'alias.test', 'ad.test'), ['ok.test 192.0.2.1', 'NXDOMAIN']);
  const { trial, ads } = rig.engine.counters().ruleLists;
  assert.deepEqual([trial.logged, trial.blocked, ads.blocked], [2, 0, 1]);
  assert.deepEqual(
    rig.observed.map(({ policyName, annotations }) => [policyName, annotations.join(' ')]),
    [
      ['', 'logged-rule-list trial logged-rule ||test^'],
      ['p1', 'logged-rule-list trial logged-rule ad.test rule-list ads rule ad.test rule-effect blocked'],
    ],
  );
});

test("the extended error is the rule's, or else the list's, or else the policy's", async (context) => {
  const lists = {
    orders: "_ extended-error=(16 'Order 12/345')\na.test\nb.test extended-error=(16 'Büro 7')",
    ads: 'c.test',
  };
  const rig = await firewall(context, lists, 'extended-error=17');
  await rig.tell('policy.add name=child action=refuse');
  await rig.bind("selector=(qname-is (d.test exact)) children=(child) extended-error=(18 'Not here')");
  const errors = [];
  for (const name of ['a', 'b', 'c', 'd']) errors.push(errorOf(await rig.ask(`${name}.test`, 'A', { edns: {} })));
  assert.deepEqual(errors, ['16 Order 12/345', '16 Büro 7', '17', '18 Not here']);
  assert.equal(extendedErrorOf(await rig.ask('ok.test', 'A', { edns: {} })), undefined);
});

test('the text of a rewrite is not kept when its target fails, or another policy blocks it', async (context) => {
  const rules =
    "_ extended-error=(4 'Safe search')\na.test action=(answer-cname down.test)\nb.test action=(answer-cname ad.test)";
  const rig = await firewall(context, { rules });
  await rig.bind('selector=(qname-is (ad.test exact)) action=answer-nxdomain');
  rig.script('down.test A', [], { kind: 'failure', extendedError: 22 });
  assert.equal(errorOf(await rig.ask('a.test', 'A', { edns: {} })), '22');
  assert.equal(errorOf(await rig.ask('b.test', 'A', { edns: {} })), '15');
});

test('a blocked IPv4 address cannot be reached through DNS64', async (context) => {
  const rig = await firewall(context, { rules: 'response-ip:198.51.100.0/24' });
  await rig.tell('dns64.add name=nat prefix=64:ff9b::/96');
  await rig.bind('action=(dns64 nat)', 'postquery');
  rig.script('ad.test AAAA').script('ok.test AAAA');
  assert.deepEqual(await gists(rig, 'ad.test AAAA', 'ok.test AAAA'), ['NXDOMAIN', '64:ff9b::c000:201']);
});

test('a response-IP rule sees address hints, and IPv4 addresses inside NAT64 addresses', async (context) => {
  const rig = await firewall(context, {
    rules: 'response-ip:198.51.100.0/24\nresponse-ip:198.51.100.7/32 action=passthru\nresponse-ip:2001:db8:bad::/48',
  });
  await rig.tell('dns64.add name=nat prefix=2001:db8:64::/96');
  for (const [type, data, rcode] of [
    ['HTTPS', '1 . alpn=h2 ipv4hint=192.0.2.1,198.51.100.9', 'NXDOMAIN'],
    ['HTTPS', '1 . ipv4hint=198.51.100.1,198.51.100.7', 'NOERROR'],
    ['HTTPS', '1 . ipv4hint=192.0.2.1 ipv6hint=2001:db8::1', 'NOERROR'],
    ['SVCB', '1 svc.test. ipv6hint=2001:db8:bad::1', 'NXDOMAIN'],
    ['AAAA', '64:ff9b::198.51.100.9', 'NXDOMAIN'],
    ['AAAA', '2001:db8:64::198.51.100.9', 'NXDOMAIN'],
    ['AAAA', '2001:db8:65::198.51.100.9', 'NOERROR'],
  ]) {
    rig.script(`a.test ${type}`, data);
    const asked = { HTTPS: 'UNKNOWN_65', SVCB: 'UNKNOWN_64' }[type] ?? type;
    assert.equal((await rig.ask('a.test', asked)).rcode, rcode, data);
  }
});

test('a later list still blocks a name whose lookup fails', async (context) => {
  const rig = await firewall(context, {
    first: 'response-ip:198.51.100.0/24\nnsdname:ns.bad.test',
    second: 'down.test',
  });
  for (const type of ['A', 'NS']) rig.script(`down.test ${type}`, [], { kind: 'failure', authority: [] });
  assert.equal(await rig.gist('down.test'), 'NXDOMAIN');
});

test('server.query names the list, the entry or rule, and the alias that matched', async (context) => {
  const rig = await firewall(context, { ads: '*.tracker.test tag=feed-7\nnsip:203.0.113.0/24' });
  await rig.tell(`name-list.add name=bad\nname-node.add list=bad name=test
    name-list.add name=allowed\nname-node.add list=allowed name=ad.test
    address-list.add name=homes\naddress-node.add list=homes address=127.0.0.0/8
    policy.add name=deny action=refuse`);
  await rig.bind(
    'selector=(and ((client-address homes) (qname (bad subdomain)) (not (qname (allowed exact))))) children=(deny)',
  );
  rig.script('shop.example *', 'x.tracker.test').script('hosted.example NS', 'ns.hosted.example');
  rig.script('ns.hosted.example A', '203.0.113.5');
  const ask = (name) => rig.tell(`server.query qname=${name} tracing=true`);
  const deciding = async (name) => (await ask(name)).matches.find(({ decides }) => decides);
  assert.deepEqual(await deciding('shop.example'), {
    ...{ policy: 'p1', 'rule-list': 'ads', rule: '*.tracker.test', by: 'qname', subject: 'x.tracker.test' },
    ...{ alias: 'x.tracker.test', effect: 'blocked', tag: 'feed-7', decides: 'true' },
  });
  const trace = (await ask('www.hosted.example'))['trace-messages'];
  assert.ok(
    trace.includes("rule-list 'ads': the rule 'nsip:203.0.113.0/24' matches 203.0.113.5 (blocked)"),
    `${trace}`,
  );
  const entry = { policy: 'p2', 'name-list': 'bad', entry: 'test', by: 'qname', subject: 'ok.test', decides: 'true' };
  assert.deepEqual(await deciding('ok.test'), entry);
  assert.deepEqual(
    (await ask('ad.test')).matches.map(({ entry, negated, decides }) => [entry, negated, decides]),
    [
      ['127.0.0.0/8', undefined, undefined],
      ['test', undefined, undefined],
      ['ad.test', 'true', undefined],
    ],
  );
});

test('a closer name stops a wildcard, as a trace says, unless the list has wildcards=all', async (context) => {
  const rig = await firewall(context, { rules: '*.test action=refuse\nwww.ok.test' });
  const { rcode, 'trace-messages': trace } = await rig.tell('server.query qname=ok.test tracing=true');
  assert.equal(rcode, 'NOERROR');
  assert.match(trace.join('\n'), /the rule '\*\.test' does not cover ok\.test, because the list has a closer name/);
  await rig.tell('rule-list.update name=rules wildcards=all');
  assert.equal(await rig.gist('ok.test'), 'REFUSED');
});

test('the fields of a rule compose over layers, as get shows them', async (context) => {
  const rig = await firewall(context, { rules: 'other.test' });
  await rig.tell(`layer.add name=vendor priority=7
    rule-node.add layer=vendor list=rules rule=ok.test action=passthru
    rule-node.add layer=vendor list=rules rule=ad.test action=drop
    rule-node.add layer=vendor list=rules rule=own.test action=drop post-edits=((defaults (action)))
    rule-node.add list=rules rule=ok.test tag=reviewed
    rule-node.add list=rules rule=ad.test pre-edits=((defaults ()))`);
  assert.equal((await rig.tell('rule-node.get list=rules rule=ok.test composed=true')).action, 'passthru');
  for (const thread of [rig.main, await rig.compileAfresh()])
    assert.deepEqual(await gists(thread, 'ok.test', 'ad.test', 'own.test'), ['192.0.2.1', 'NXDOMAIN', 'NXDOMAIN']);
});

test('a CNAME among the records of an answer is followed', async (context) => {
  const rig = await firewall(context, { rules: 'ad.test action=(answer ((CNAME ok.test)))' });
  assert.equal(await rig.gist('ad.test'), 'ok.test 192.0.2.1');
});

test('rules follow layers and rollback, in running threads and after a restart', async (context) => {
  const rig = await firewall(context, { rules: 'ok.test\nad.test\n/^x/' });
  const { revision } = await rig.tell('history.list max-results=1');
  await rig.tell(`layer.add name=local priority=7
    rule-node.update list=rules rule=ad.test action=(answer ((A 192.0.2.99))) ttl=30
    rule-list.add layer=local name=rules
    rule-node.add layer=local list=rules rule=new.test action=refuse
    rule-node.delete list=rules rule='/^x/'
    rule-node.update list=rules rule=ok.test post-edits=((hide ()))`);
  rig.script('x.test A', '192.0.2.2');
  const questions = ['ok.test', 'ad.test', 'new.test', 'x.test'];
  for (const thread of [rig.main, rig.compileSnapshot(), await rig.compileAfresh()]) {
    assert.deepEqual(await gists(thread, ...questions), ['192.0.2.1', '192.0.2.99', 'REFUSED', '192.0.2.2']);
  }
  await rig.tell(`history.rollback revision=${revision}`);
  assert.deepEqual(await gists(rig, ...questions), Array(4).fill('NXDOMAIN'));
});

test("a rule's ttl or extended-error that has no effect gives a warning", async (context) => {
  const warnings = [];
  const console = Console.open(context, { onWarning: (warning) => warnings.push(warning) });
  await console.tell('rule-list.add name=local');
  for (const [fields, idle] of [
    ['rule=a.test ttl=5m', 'ttl'],
    ['rule=b.test action=refuse ttl=5m', 'ttl'],
    ['rule=c.test action=(answer-cname a.test) ttl=5m extended-error=(16 x)', undefined],
    ['rule=d.test action=passthru extended-error=(16 x)', 'extended-error'],
    ["rule='@@||e.test^' extended-error=(16 x)", 'extended-error'],
  ]) {
    await console.tell(`rule-node.add list=local ${fields}`);
    assert.equal(/(\S+) has no effect/.exec(warnings.splice(0).join())?.[1], idle, fields);
  }
});
