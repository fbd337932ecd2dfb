import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyTransaction } from '#dist/engine/client/client.js';
import { QueryRig } from '#test/query-rig.js';

async function ran(rig, qname = 'a.test') {
  const { policies = [] } = await rig.tell(`server.query qname=${qname}`);
  return policies.map(({ policy, match }) => (match === 'true' ? policy : `(${policy})`)).join(' ');
}

test('server and view bindings of a stage run in one order, and follow each change', async (context) => {
  const rig = await QueryRig.start(
    context,
    ['a', 'b', 'c', 'd', 'e'].map((name) => `policy.add name=${name}`).join('\n'),
  );
  await rig.tell(`binding.add policy=a server=1 priority=0 when=presend
    binding.add policy=b view=world priority=100
    binding.add policy=c server=1 priority=20
    binding.add policy=d view=world priority=3
    binding.add policy=e view=world priority=1 when=postquery`);
  assert.equal(await ran(rig), 'd c b e a');
  await rig.tell('binding.update policy=c server=1 priority=200\nbinding.delete policy=d view=world');
  assert.equal(await ran(rig), 'b c e a');
  await rig.tell('binding.delete policy=c server=1\npolicy.delete name=c\npolicy.add name=c selector=(qtype (MX))');
  await rig.tell('binding.add policy=c view=world priority=1');
  assert.equal(await ran(rig), '(c) b e a');
});

test('children run at once, in order, and only when their parent matched and went on', async (context) => {
  const rig = await QueryRig.start(
    context,
    `policy.add name=grandchild
     policy.add name=first children=(grandchild)
     policy.add name=second selector=(qname-is (stop.a.test exact)) action=stop children=(grandchild)`,
  );
  await rig.bind('selector=(qname-is (a.test subdomain)) children=(first second)');
  await rig.bind('');
  await rig.bind('', 'postquery');
  assert.equal(await ran(rig), 'p1 first grandchild (second) p2 p3');
  assert.equal(await ran(rig, 'b.test'), '(p1) p2 p3');
  assert.equal(await ran(rig, 'stop.a.test'), 'p1 first grandchild second p3');
});

test('stop exempts a name from what follows, but not the target of its alias', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('ok.test A', '192.0.2.1').script('alias.ok.test *', 'bad.test.');
  await rig.bind('selector=(qname-is (ok.test subdomain)) action=stop');
  await rig.bind('action=refuse');
  assert.equal(await rig.gist('ok.test'), '192.0.2.1');
  assert.equal(await rig.gist('alias.ok.test'), 'REFUSED');
});

test('an answer ends prequery, and postquery and presend still run', async (context) => {
  const rig = await QueryRig.start(context);
  await rig.bind('action=answer-nxdomain');
  for (const when of ['prequery', 'postquery', 'presend']) await rig.bind('', when);
  assert.equal(await ran(rig), 'p1 p3 p4');
  await rig.tell('policy.update name=p1 action=refuse');
  assert.equal(await ran(rig), 'p1 p4');
  await rig.tell('policy.update name=p1 action=drop');
  assert.equal(await ran(rig), 'p1');
});

test('each CNAME and DNAME target gets its own pass', async (context) => {
  const rig = await QueryRig.start(context, 'resolver.update name=world preload=((local.test CNAME alias.test))');
  rig.script('alias.test *', 'x.moved.test.');
  rig.script('x.moved.test *', [], {
    kind: 'dname',
    records: ['moved.test DNAME bad.test.', 'x.moved.test CNAME x.bad.test.'],
  });
  await rig.bind('selector=(qname-is (bad.test subdomain)) action=(answer ((A 203.0.113.1)))');
  const { answers } = await rig.ask('local.test');
  assert.deepEqual(
    answers.map(({ name, type, data }) => `${name} ${type} ${data}`),
    [
      'local.test CNAME alias.test',
      'alias.test CNAME x.moved.test',
      'moved.test DNAME bad.test',
      'x.moved.test CNAME x.bad.test',
      'x.bad.test A 203.0.113.1',
    ],
  );
  assert.deepEqual(rig.lookups, ['world alias.test A', 'world x.moved.test A']);
});

test('a loop of aliases or of rewrites ends in SERVFAIL', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('one.test *', 'two.test.').script('two.test *', 'one.test.');
  assert.equal(await rig.gist('one.test'), 'SERVFAIL');
  assert.equal(rig.lookups.length, 2);
  for (let link = 0; link < 17; link++) rig.script(`c${link}.test *`, `c${link + 1}.test.`);
  rig.script('c17.test A', '192.0.2.1');
  assert.equal((await rig.ask('c1.test')).answers.length, 17);
  assert.equal(await rig.gist('c0.test'), 'SERVFAIL');
  await rig.bind('action=(answer-cname garden.test)');
  assert.equal(await rig.gist('a.test'), 'SERVFAIL');
});

test('policies that nest too deeply or multiply without bound end in SERVFAIL', async (context) => {
  const rig = await QueryRig.start(context);
  const chain = (prefix, length, width) =>
    Array.from({ length }, (_, index) => ({
      put: {
        object: 'policy',
        name: `${prefix}${index}`,
        children: Array(index === 0 ? 0 : width).fill(`${prefix}${index - 1}`),
      },
    }));
  assert.equal(
    (await applyTransaction(rig.target, {}, [...chain('deep', 66, 1), ...chain('wide', 40, 2)])).kind,
    'applied',
  );
  await rig.bind('children=(deep63)');
  assert.equal(await rig.gist('a.test'), 'NXDOMAIN');
  for (const child of ['deep64', 'wide39']) {
    await rig.tell(`policy.update name=p1 children=(${child})`);
    assert.equal(await rig.gist('a.test'), 'SERVFAIL');
  }
});

test('policies with the same definition stay apart when one of them changes', async (context) => {
  const rig = await QueryRig.start(
    context,
    'action.add name=block action=refuse\npolicy.add name=twin action=(named-action block)',
  );
  await rig.bind('action=(named-action block)');
  await rig.tell('policy.update name=twin action=drop');
  assert.equal(await rig.gist('a.test'), 'REFUSED');
  await rig.tell('policy.update name=p1 action=no-op\naction.delete name=block\naction.add name=block action=fail');
  await rig.tell('policy.update name=p1 action=(named-action block)');
  assert.equal(await rig.gist('a.test'), 'SERVFAIL');
});
