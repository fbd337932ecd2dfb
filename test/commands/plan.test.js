import assert from 'node:assert/strict';
import { existsSync, mkdirSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { DEAD_HINTS } from '#test/daemon.js';

const BASE = `
{ object => server listen-on-matching => ({ patterns => (192.0.2.53) }) }
{ object => resolver name => world ${DEAD_HINTS} }
{ object => view name => homes resolver => world }
{ object => view-selector source-address => 100.64.0.0/10 view => homes }
`;
const policy = (name, selector, priority, action = 'answer-nxdomain') => `
{ object => policy name => ${name} selector => ${selector} action => ${action} }
{ object => binding policy => ${name} view => homes priority => ${priority} }
`;
const BLOCKING = `{ object => name-list name => bad }${policy('block', '(qname (bad exact))', 10)}`;

/** A database that equals `site/`, with 3,000 names on the list `bad` that the files do not hold. */
async function site(context) {
  const box = new Sandbox();
  context.after(() => box.remove());
  mkdirSync(box.path('site'));
  box.write('site/base.conf', BASE);
  box.write('site/policies.conf', BLOCKING);
  await box.output(['apply', '-c', 'db', 'site', '--yes']);
  const input = Array.from({ length: 3000 }, (_, index) => `bad${index}.example\n`).join('');
  await box.output(['list-load', '-c', 'db', '--name', 'bad', '-'], { input });
  const plan = (...args) => box.run(['plan', '-c', 'db', 'site', ...args]);
  return { box, plan, report: async (...args) => JSON.parse((await plan('--json', ...args)).stdout) };
}

test('plan finds classes with counts and real examples, and claims no more than it examined', async (context) => {
  const { box, plan, report } = await site(context);
  assert.deepEqual([(await plan()).status, (await report()).changes], [0, []]);

  box.write('site/policies.conf', BLOCKING.replace('exact', 'subdomain'));
  box.write('queries', 'x.bad7.example A 100.64.0.9\nx.bad7.example A 100.64.0.8\nfine.example A 100.64.0.9\n');
  const { impact } = await report('--queries', 'queries');
  assert.deepEqual(
    impact.map((one) => [
      one.before,
      one.after,
      one.policy,
      one.count,
      one.subdomains,
      one.conditional,
      one.queries,
      one.clients,
    ]),
    [['resolved', 'blocked', 'block', 3000, 'only', false, 2, 2]],
  );
  await box.output(['apply', '-c', 'db', 'site', '--yes']);
  const why = await box.json(['why', '-c', 'db', impact[0].qname, impact[0].qtype, '--client', impact[0].client]);
  assert.deepEqual([why.outcome, why.policy, why.list, why.revision], ['blocked', 'block', 'bad', 3]);

  box.write('site/late.conf', policy('late', '(qname-is (x.bad1.example subdomain))', 20, 'refuse'));
  const shadowed = await plan();
  assert.match(shadowed.stdout, /late\.conf:2:1: policy 'late': can never act: .* policy 'block' \[shadowed\]/);
  assert.match(shadowed.stdout, /No query is treated differently/);

  box.write('site/late.conf', '{ object => view-selector view => homes }');
  const open = await report();
  assert.deepEqual(
    [open.impact[0].opens, open.impact[0].except.first, open.warnings[0].code],
    [true, ['100.64.0.0/10'], 'open-resolver'],
  );

  box.write('site/late.conf', '');
  box.write('site/base.conf', BASE.replace('name => world', 'name => world max-cache-ttl => 1h'));
  const { stdout } = await plan();
  assert.match(stdout, /Not examined: the effect of max-cache-ttl in resolver 'world'/);
  assert.doesNotMatch(stdout, /No query is treated differently/);

  box.write('site/base.conf', BASE);
  box.write('site/late.conf', "{ object => feed name => f list => bad url => 'http://127.0.0.1:9/bad' }");
  assert.deepEqual((await report()).unexamined, ["the entries that feed 'f' will load into list 'bad'"]);
});

test('plan and apply lose nothing in silence', async (context) => {
  const { box, plan } = await site(context);
  const fails = async (pattern, ...args) => {
    const { status, stderr } = await plan(...args);
    assert.match(stderr, pattern);
    assert.equal(status, 2);
  };
  box.write('site/twice.json', '{"object": "view", "name": "homes", "resolver": "world"}');
  await fails(/twice\.json:1:1: view 'homes' is defined twice: here and at site\/base\.conf:4:1/);
  box.write('site/twice.json', '[]');
  await fails(/it exists, and is not a saved plan/, '-o', 'site/base.conf');

  box.write('site/policies.conf', policy('block', '(qname (bad exact))', 10));
  await fails(/name-list 'bad' is used by policy 'block'\nThe files lack it/);
  box.write('site/policies.conf', '');
  assert.match((await plan()).stdout, /^- name-list 'bad', with its 3,000 entries$/m);
  box.write('site/policies.conf', "{ object => feed name => bad list => bad url => 'http://127.0.0.1:9/' }");
  assert.doesNotMatch((await plan()).stdout, /^- name-list/m);

  box.write(
    'site/policies.conf',
    `${BLOCKING.replace('bad }', 'bad max-shrink => 30 }')}{ object => name-node list => bad name => a.example }`,
  );
  await fails(/would lose 3000 of its 3000 entries/);
  assert.match((await plan('--force')).stdout, /1 added, 3,000 deleted/);

  box.write('site/base.conf', '# Nothing.');
  box.write('site/policies.conf', '');
  await fails(/nothing to load/);
  assert.equal((await box.run(['plan', '-c', 'new', '-'], { input: BASE })).status, 1);
  assert.equal(existsSync(box.path('new')), false);
});

test('files for one layer leave the other layers alone, and their text stays text in Markdown', async (context) => {
  const { box } = await site(context);
  const name = "'<b>|@all ```'";
  box.write('feed.conf', `{ object => layer name => extra priority => 5 }${policy(name, '(and ())', 5, 'refuse')}`);
  const { stdout } = await box.run(['plan', '-c', 'db', 'feed.conf', '--layer', 'extra', '--format', 'markdown']);
  assert.match(stdout, /^\*\*Plan: add 3 objects\./);
  assert.match(stdout, /^````diff$/m);
  assert.match(stdout, /^\| resolved -&#62; refused \(policy '&#60;b&#62;\\\|\\@all \\`\\`\\`'\) \| any name, /m);
});

test('editconf shows the impact of its edit', async (context) => {
  const { box } = await site(context);
  const env = { EDITOR: 'sed -i s/answer-nxdomain/refuse/' };
  const { stderr } = await box.run(['editconf', '-c', 'db', '-t', 'policy', '--name', 'block'], { env });
  assert.match(
    stderr,
    /^Impact: blocked -> refused \(policy 'block'\): 3,000 names.*such as bad0\.example A from 100\.64\.0\.1\n$/,
  );
});
