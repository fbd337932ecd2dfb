import assert from 'node:assert/strict';
import { applyTransaction } from '#dist/engine/client/client.js';
import { answerCount } from '#dist/engine/request/entries.js';
import { limit } from '#test/limits.js';
import { QueryRig } from '#test/query-rig.js';
import { times } from '../support/serving.js';

const TCP = { protocol: 'tcp' };
const addresses = (count) => times(count, (index) => `10.0.${index >> 8}.${index & 255}`);

async function put(rig, objects) {
  const outcome = await applyTransaction(
    rig.target,
    {},
    objects.map((object) => ({ put: object })),
  );
  assert.equal(outcome.kind, 'applied', JSON.stringify(outcome).slice(0, 500));
}

/** A rig in which `a.test` has an address, and the policy `p1` runs for that name alone. */
async function start(context, when) {
  const rig = await QueryRig.start(context);
  rig.script('a.test A', '192.0.2.1').script('other.test A', '192.0.2.2');
  await put(rig, [{ object: 'policy', name: 'tried' }]);
  await rig.bind('selector=(qname-is (a.test exact)) children=(tried)', when);
  return rig;
}

async function assertExhausted(rig, reason, name = 'a.test') {
  assert.equal(await rig.gist(name, 'A', TCP), 'SERVFAIL');
  const { 'trace-messages': trace } = await rig.tell(`server.query qname=${name} tracing=true`);
  assert.match(trace.join('\n'), reason);
  assert.equal(await rig.gist('other.test'), '192.0.2.2');
}

limit('answer-aliases', async (context) => {
  for (const isReal of [() => true, () => false, (link) => link % 2 === 0]) {
    const rig = await start(context);
    rig.script('c40.test A', '192.0.2.1');
    for (let link = 0; link < 40; link++) {
      if (isReal(link)) rig.script(`c${link}.test *`, `c${link + 1}.test.`);
      else await rig.bind(`selector=(qname-is (c${link}.test exact)) action=(answer-cname c${link + 1}.test)`);
    }
    const { answers } = await rig.ask('c24.test');
    assert.deepEqual(
      answers.map(({ type }) => type),
      [...Array(16).fill('CNAME'), 'A'],
    );
    for (const name of ['c23.test', 'c0.test']) await assertExhausted(rig, /too long a chain/, name);
  }
});

/** Looks up so many types at the name, none of which exists. */
const lookingUp = (count) => ['or', times(count, (index) => ['type-exists-at-qname', `TYPE${1000 + index}`])];

limit('query-lookups', async (context) => {
  const rig = await start(context);
  await put(rig, [{ object: 'policy', name: 'tried', selector: lookingUp(63) }]);
  assert.equal(await rig.gist('a.test'), '192.0.2.1');
  assert.equal(rig.lookups.length, 64);
  for (const count of [64, 5000]) {
    await put(rig, [{ object: 'policy', name: 'tried', selector: lookingUp(count) }]);
    rig.lookups = [];
    assert.equal(await rig.gist('a.test'), 'SERVFAIL');
    assert.equal(rig.lookups.length, 64);
    await assertExhausted(rig, /too many lookups/);
  }
});

limit(
  'query-workspace',
  async (context) => {
    const rig = await start(context);
    const exists = (index) => ['type-exists-at-qname', `TYPE${1000 + index}`];
    await put(rig, [{ object: 'policy', name: 'tried', selector: ['and', times(8, exists)] }]);
    const script = (bytes) => {
      for (let index = 0; index < 8; index++)
        rig.script(`a.test TYPE${1000 + index}`, `\\# ${bytes} ${'00'.repeat(bytes)}`);
    };
    // What is kept of each lookup beside its data is less than 64 bytes.
    script(48 * 1024 - 64);
    assert.equal(await rig.gist('a.test'), '192.0.2.1');
    for (const bytes of [48 * 1024, 65_535]) {
      script(bytes);
      await assertExhausted(rig, /too many lookups/);
    }
  },
  { part: 'looked up' },
);

limit(
  'query-workspace',
  async (context) => {
    const rig = await start(context, 'postquery');
    // An address takes 9 bytes, so these take 31 KiB, and each sorting makes a copy.
    rig.script('a.test A', addresses(3500));
    const sorting = (count) => [
      { object: 'address-list', name: 'near' },
      { object: 'policy', name: 'sort', action: ['sort-addresses', [['near'], 'false']] },
      { object: 'policy', name: 'tried', children: Array(count).fill('sort') },
    ];
    await put(rig, sorting(12));
    assert.equal((await rig.ask('a.test', 'A', TCP)).answers.length, 3500);
    for (const count of [13, 5000]) {
      await put(rig, sorting(count));
      await assertExhausted(rig, /grew too large/);
    }
  },
  { part: 'made by actions' },
);

/** For each kind of nesting: an object that names others of its kind, and the fields of a policy that names one. */
const KINDS = {
  children: {
    naming: (name, children) => ({ object: 'policy', name, children }),
    entering: (name) => ({ children: [name] }),
  },
  'named selectors': {
    naming: (name, others) => ({
      object: 'selector',
      name,
      selector: ['and', others.map((other) => ['named-selector', other])],
    }),
    entering: (name) => ({ selector: ['named-selector', name] }),
  },
  'name-groups': {
    naming: (name, groups) => ({ object: 'name-group', name, groups }),
    entering: (name) => ({ selector: ['qname-in-group', name] }),
  },
  'named actions': {
    naming: (name, [other]) => ({ object: 'action', name, action: other ? ['named-action', other] : 'no-op' }),
    entering: (name) => ({ action: ['named-action', name] }),
  },
};

/** Objects `n1` to `nLENGTH`, of which each names the one before it `width` times. */
const chain = ({ naming }, length, width = 1) =>
  times(length, (index) => naming(`n${index + 1}`, index === 0 ? [] : Array(width).fill(`n${index}`)));

limit(
  'policy-nesting',
  async (context) => {
    for (const [name, kind] of Object.entries(KINDS)) {
      const rig = await start(context);
      await put(rig, chain(kind, 3000));
      // The policy `tried` is a child, and so the first level.
      const nest = (depth) => put(rig, [{ object: 'policy', name: 'tried', ...kind.entering(`n${depth - 1}`) }]);
      await nest(64);
      assert.equal(await rig.gist('a.test'), '192.0.2.1', name);
      for (const depth of [65, 3000]) {
        await nest(depth);
        await assertExhausted(rig, /nest too deeply/);
      }
    }
  },
  { part: 'depth' },
);

limit(
  'policy-nesting',
  async (context) => {
    for (const [name, kind] of Object.entries(KINDS)) {
      const rig = await start(context);
      // `tried`, 49,999 times `each` with the object that it names, and then the plain children.
      const entering = (plain) => [
        kind.naming('leaf', []),
        { object: 'policy', name: 'plain' },
        { object: 'policy', name: 'each', ...kind.entering('leaf') },
        { object: 'policy', name: 'tried', children: [...Array(49_999).fill('each'), ...Array(plain).fill('plain')] },
      ];
      await put(rig, entering(1));
      assert.equal(await rig.gist('a.test'), '192.0.2.1', name);
      await put(rig, entering(2));
      assert.equal(await rig.gist('a.test'), 'SERVFAIL', name);
      assert.equal(await rig.gist('other.test'), '192.0.2.2');
    }
  },
  { part: 'number' },
);

limit(
  'policy-nesting',
  async (context) => {
    for (const name of ['children', 'named selectors', 'name-groups']) {
      const rig = await start(context);
      await put(rig, [
        ...chain(KINDS[name], 50, 2),
        { object: 'policy', name: 'tried', ...KINDS[name].entering('n50') },
      ]);
      assert.equal(await rig.gist('a.test'), 'SERVFAIL', name);
    }
    const rig = await start(context);
    await put(rig, [
      { object: 'policy', name: 'leaf', action: 'send-event' },
      { object: 'policy', name: 'wide', children: Array(2000).fill('leaf') },
      { object: 'policy', name: 'tried', children: Array(2000).fill('wide') },
    ]);
    await assertExhausted(rig, /nest too deeply/);
  },
  { part: 'few objects that multiply' },
);

limit('dns64-records', async (context) => {
  const rig = await QueryRig.start(context, 'dns64.add name=nat prefix=64:ff9b::/96');
  await rig.bind('action=(dns64 nat)', 'postquery');
  rig.script('a.test AAAA');
  // No response holds so many, so they are counted where the response is made from.
  const { query } = rig.engine.path;
  const made = async (count) => {
    const gist = await rig.script('a.test A', addresses(count)).gist('a.test', 'AAAA', TCP);
    return [answerCount(query.workspace.bytes, query.step.entry), gist === 'truncated'];
  };
  assert.deepEqual(await made(2339), [2339, false]);
  for (const count of [4096, 4097, 14_000]) assert.deepEqual(await made(count), [4096, true]);
  await rig.tell('dns64.update name=nat mapped=(10.0.20.0/24)');
  assert.deepEqual(await made(14_000), [256, false], 'addresses that are not mapped do not count');
});
