import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { brokenAssertions } from '#dist/engine/config/assertions/guard.js';
import { Console } from '#test/control.js';
import { DEAD_HINTS } from '#test/daemon.js';

const FAILED = 'assertion failed';
const SITE = `
  { object => server time-zone => Asia/Tokyo }
  { object => resolver name => r ${DEAD_HINTS} }
  { object => view name => subscribers resolver => r }
  { object => view-selector source-address => 100.64.0.0/10 view => subscribers }
  { object => name-list name => ads }
  { object => name-node list => ads name => ads.example }
  { object => policy name => block selector => (qname (ads subdomain)) action => answer-nxdomain }
  { object => binding policy => block view => subscribers priority => 10 }`;
const BANK =
  '{ object => assertion name => bank qname => www.bank.example client-address => 100.64.0.1 expect => resolved }';

async function open(t, text, options) {
  const db = Console.open(t, { create: 'bare', enforceAssertions: true, ...options });
  assert.deepEqual((await db.load(SITE + text)).problems, undefined);
  return db;
}

test('a change that breaks an assertion is refused, with the policy and the entry at fault', async (t) => {
  const db = await open(t, BANK);
  const cause =
    /^assertion 'bank': www.bank.example.* from 100.64.0.1 is blocked, not resolved: .*policy 'block', for the entry 'bank.example' of name-list 'ads'$/;
  await db.refuses('name-node.add list=ads name=bank.example', FAILED, cause);
  await db.tell('name-node.add list=ads name=other.example');
  await db.refuses('view-selector.delete source-address=100.64.0.0/10', FAILED, /is refused.*no view-selector matches/);
  await db.refuses('resolver.update name=r synthesize-nxdomain=(example)', FAILED, /resolver 'r' answers from its own/);
  const closed = 'assertion.add name=closed qname=a.example client-address=203.0.113.9 expect=refused';
  await db.tell(closed);
  await db.refuses('view-selector.add view=subscribers', FAILED, /'closed'.* is resolved, not refused/);
  await db.refuses('assertion.add name=false qname=ads.example view=subscribers expect=resolved', FAILED, /'false'/);
  await db.tell('assertion.add name=ads qname=ads.example view=subscribers expect=blocked');
  await db.refuses('name-node.delete list=ads name=ads.example', FAILED, /until now it is decided by policy 'block'/);
  const together = await db.load(
    `{ object => name-node list => ads name => bank.example } ${BANK.replace('resolved', 'blocked')}`,
  );
  assert.equal(together.kind, 'applied');
});

test('the first assertion is checked too, and so are hidden layers, rollback and revert', async (t) => {
  const warnings = [];
  const db = await open(t, '{ object => layer name => extra priority => 5 hidden => true }', {
    onWarning: (text) => warnings.push(text),
  });
  await db.tell('name-node.add list=ads name=bank.example');
  assert.equal((await db.load(BANK)).reason, FAILED);
  await db.tell('name-node.delete list=ads name=bank.example');
  await db.load(BANK);
  await db.refuses('history.revert revision=4', FAILED);
  await db.tell('name-node.add list=ads name=bank.example layer=extra');
  await db.refuses('layer.update name=extra hidden=false', FAILED);
  await db.tell('history.rollback revision=3');
  assert.match(warnings.at(-1), /removes assertion 'bank'/);
});

test('an assertion on a list asks for each of its names, as the list is after the change', async (t) => {
  const db = await open(
    t,
    `{ object => name-list name => top } { object => name-node list => top name => a.shop.example }
     { object => name-node list => top name => b.shop.example }
     { object => assertion name => top list => top view => subscribers expect => resolved }`,
  );
  await db.refuses('name-node.add list=ads name=shop.example', FAILED, /a.shop.example.*\(2 of the 2 names fail\)/);
  await db.refuses('name-node.add list=top name=x.ads.example', FAILED, /x.ads.example/);
  await db.tell('name-node.add list=top name=c.example');
  assert.deepEqual(await db.items('assertion.test'), [
    { name: 'top', queries: '3', passed: 'true' },
    { unexercised: 'block' },
  ]);
});

test('a pretended answer, the expected records and the expected policy are all tested', async (t) => {
  const db = await open(
    t,
    `{ object => address-list name => bad } { object => address-node list => bad address => 203.0.113.0/24 }
     { object => policy name => portal selector => (answer-address bad) action => (answer ((A 192.0.2.80))) }
     { object => binding policy => portal view => subscribers priority => 1 when => postquery }
     { object => rule-list name => rules } { object => policy name => rules action => (apply-rules rules) }
     { object => binding policy => rules view => subscribers priority => 2 }`,
  );
  const add = (name, fields) => `assertion.add name=${name} qname=a.example view=subscribers ${fields}`;
  await db.tell(
    add('portal', 'answer=((A 203.0.113.5)) expect=redirected expect-policy=portal expect-records=((A 192.0.2.80))'),
    add('alias', 'answer=((a.example CNAME x.ads.example)) expect=blocked'),
    add('plain', 'answer=((CNAME b.example)) expect=(preloaded resolved)'),
    add('gone', 'answer=nxdomain expect=resolved expect-records=()'),
  );
  await db.refuses(
    'policy.update name=portal action=(answer ((A 192.0.2.81)))',
    FAILED,
    /gets A 192.0.2.81, not A 192.0.2.80/,
  );
  await db.refuses(
    add('x', 'answer=((A 203.0.113.5)) expect=redirected expect-policy=block'),
    FAILED,
    /not by policy 'block'/,
  );
  await db.refuses('name-node.add list=ads name=b.example', FAILED, /through the alias b.example/);
  await db.refuses('rule-node.add list=rules rule=b.example', FAILED, /the rule 'b.example' of rule-list 'rules'/);
});

test("without a time an assertion holds at every time, and a time is read on the view's clock", async (t) => {
  const db = await open(
    t,
    `${BANK} { object => policy name => night } { object => binding policy => night server => 1 priority => 1 }`,
  );
  const during = (span) => `policy.update name=night action=refuse selector=(calendar ({${span}}))`;
  for (const day of ['mo', 'tu', 'we', 'th', 'fr', 'sa', 'su']) {
    await db.refuses(
      during(`week-days => (${day}) start-time => 031500 end-time => 031501`),
      FAILED,
      /T18:15:00Z is refused/,
    );
  }
  await db.refuses(during('not-before => 20900101T000000 week-days => (fr)'), FAILED, /at 2090-01-05T15:00:00Z/);
  await db.tell(during('not-after => 20200101T000000'), 'assertion.update name=bank time=2031-05-17T12:00');
  await db.tell(during('start-time => 210000 end-time => 220000'));
  await db.tell('assertion.update name=bank time=20310517T213000 expect=refused');
  await db.tell('assertion.update name=bank time=2031-05-17T12:30Z');
});

test('no ratelimiter counts the queries of assertions', async (t) => {
  const db = await open(
    t,
    `{ object => ratelimiter name => slow qps => 1 fields => ((client-network (32 128))) }
     { object => policy name => slow selector => (ratelimiter slow) action => drop }
     { object => binding policy => slow server => 1 priority => 1 }
     ${Array.from({ length: 20 }, (_, index) => BANK.replace('bank ', `bank${index} `)).join('')}`,
  );
  for (const comment of 'abc') await db.tell(`server.update comment=${comment}`);
});

test('after any mix of refused, checked and accepted changes, the guard agrees with a fresh look', async (t) => {
  const name = fc.constantFrom('example', 'bank.example', 'ads.example', 'x.example');
  const command = fc.oneof(
    fc.tuple(fc.constantFrom('add', 'delete'), name).map(([verb, entry]) => `name-node.${verb} list=ads name=${entry}`),
    fc.constantFrom('exact', 'subdomain').map((match) => `policy.update name=block selector=(qname (ads ${match}))`),
    fc.constantFrom('add priority=10', 'delete').map((verb) => `binding.${verb} policy=block view=subscribers`),
    fc.constantFrom('blocked', 'resolved').map((outcome) => `assertion.update name=bank expect=${outcome}`),
    fc
      .tuple(fc.integer({ min: 2, max: 5 }), fc.boolean())
      .map(([n, check]) => `history.rollback revision=${n} check=${check}`),
  );
  const reasonOf = (db, line) =>
    db.tell(line).then(
      () => 'accepted',
      (error) => error.reason ?? error,
    );
  const property = fc.asyncProperty(fc.array(command, { minLength: 12, maxLength: 12 }), async (lines) => {
    const db = await open(t, BANK);
    for (const line of lines) {
      const copy = db.target.table.configuration.store.copy();
      const unguarded = new Console(new db.target.constructor(copy));
      const reason = await reasonOf(unguarded, line.replace('check=true', ''));
      const expected = reason === 'accepted' && (await brokenAssertions(copy)).length > 0 ? FAILED : reason;
      await unguarded.target.close();
      assert.equal(await reasonOf(db, line), expected, line);
    }
  });
  await fc.assert(property, { seed: 16, numRuns: 6 });
});

test('an assertion can keep a rate limit in force', async (t) => {
  const flood = 'qname => a.example client-address => 100.64.0.1 over-limit => true';
  const db = await open(
    t,
    `${BANK} { object => ratelimiter name => each qps => 50 fields => ((client-network (32 56))) }
     { object => policy name => slow selector => (ratelimiter each) action => truncate }
     { object => binding policy => slow server => 1 priority => 1 }
     { object => assertion name => udp ${flood} expect => truncated }
     { object => assertion name => tcp ${flood} tcp => true expect => resolved }`,
  );
  for (const change of [
    'ratelimiter.update name=each unenforced=true',
    'ratelimiter.update name=each unset=(qps)',
    'policy.update name=slow action=no-op',
    'binding.delete policy=slow server=1',
  ])
    await db.refuses(change, FAILED, /'udp'.* over the rate limit, is resolved, not truncated/);
  await db.tell('ratelimiter.update name=each qps=500');
});

test('an assertion can keep DNSSEC validation on for a name, or off', async (t) => {
  const db = await open(t, '');
  const add = (name, wanted) =>
    `assertion.add name=${name} qname=a.${name}.example view=subscribers expect=resolved expect-validation=${wanted}`;
  const unvalidated = /'bank'.* without DNSSEC validation: .* resolver 'r' has no trust anchor/;
  await db.refuses(add('bank', true), FAILED, unvalidated);
  await db.tell('resolver.update name=r managed-keys=((. ())) negative-trust-anchors=(corp.example)');
  await db.tell(add('bank', true));
  await db.tell(add('corp', false));
  await db.refuses('resolver.update name=r unset=(managed-keys)', FAILED, unvalidated);
  for (const domain of ['.', 'example', 'a.bank.example'])
    await db.refuses(`resolver.update name=r negative-trust-anchors=(corp.example ${domain})`, FAILED, unvalidated);
  await db.refuses('resolver.update name=r negative-trust-anchors=()', FAILED, /'corp'.* with DNSSEC validation/);
});
