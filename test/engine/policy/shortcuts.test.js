import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { QueryEngine } from '#dist/engine/query/engine.js';
import { QueryRig } from '#test/query-rig.js';

/** A wrapped selector does not say which lists it needs, so every policy is run. */
const PLAIN = { selector: (_selector, compiled) => (query) => compiled(query), action: (compiled) => compiled };

/** A thread that follows the rig's changes, and keeps in `seen` all that each query was left with. */
function watchedThread(rig, hooks) {
  const thread = rig.addThread();
  thread.seen = [];
  const observe = ({ policyName, rcode, annotations, annotationCount, listHits, listHitCount, visits }) => {
    const lists = listHits.slice(0, listHitCount).map(({ name }) => name);
    thread.seen.push({ policyName, rcode, notes: annotations.slice(0, 2 * annotationCount), lists, visits });
  };
  const { lists, sources } = thread;
  const observer = { enabled: true, observe };
  thread.engine = new QueryEngine({ host: rig.host, lists, sources, observer, hooks, version: '1' });
  thread.engine.apply(rig.shared.snapshot(lists.snapshot()));
  return thread;
}

/** Counts how often the thread asks one of its lists. */
function countSearches(thread, names) {
  const counter = { searches: 0 };
  for (const list of names.map((name) => thread.lists.nameList(name))) {
    const matches = list.matches.bind(list);
    list.matches = (...args) => ++counter.searches && matches(...args);
  }
  return counter;
}

const numbered = (prefix, count) => Array.from({ length: count }, (_, number) => `${prefix}${number}`);
const LISTS = numbered('l', 10);
const [BOUND, CHILDREN] = [numbered('b', 24), numbered('c', 16)];

const list = fc.constantFrom(...LISTS);
const labels = fc.array(fc.constantFrom('a', 'b', 'c', 'd', 'www'), { minLength: 1, maxLength: 3 });
const name = labels.map((parts) => `${parts.join('.')}.test`);
const entry = fc.oneof({ weight: 60, arbitrary: name }, fc.constantFrom('a', 'test', '.'));
const listMatch = fc
  .tuple(list, fc.constantFrom('exact', 'exact-or-www', 'subdomain', 'proper-subdomain'))
  .map((pair) => `(${pair.join(' ')})`);
const onList = listMatch.map((text) => `(qname ${text})`);
const other = fc.oneof(
  fc.constantFrom('(qtype (A))', '(qname-in-group g)', '(initial-qname)', '(qname-in-group inner)'),
  list.map((text) => `(qname-prefix ${text})`),
  listMatch.map((text) => `(original-qname ${text})`),
  onList.map((text) => `(not ${text})`),
);
const operands = fc.array(fc.oneof(onList, other), { maxLength: 3 }).map((texts) => `(${texts.join(' ')})`);
const unnamed = fc.oneof(
  { weight: 12, arbitrary: onList },
  other,
  fc.tuple(fc.constantFrom('and', 'or'), operands).map((pair) => `(${pair.join(' ')})`),
);
const selector = fc.oneof({ weight: 10, arbitrary: unnamed }, fc.constant('(named-selector s)'));
const actionOf = (policy, kind) => (kind < 8 ? `(annotate (${policy} x))` : ['refuse', 'stop'][kind - 8]);
const setPolicy = (policy) =>
  fc
    .tuple(selector, fc.nat(9))
    .map(([text, kind]) => `name=${policy} selector=${text} action=${actionOf(policy, kind)}`);
const change = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(list, entry).map(([to, text]) => `name-node.replace list=${to} name=${text}`) },
  fc.constantFrom(...BOUND, ...CHILDREN).chain((policy) => setPolicy(policy).map((text) => `policy.update ${text}`)),
  unnamed.map((text) => `selector.update name=s selector=${text}`),
  listMatch.map((text) => `name-group.update name=inner lists=(${text})`),
  list.map((emptied) => ({ emptied })),
);

test('policies that are passed over with one search give what running each one gives, through changes', async (t) => {
  const draw = (arbitrary, numRuns, seed) => fc.sample(arbitrary, { numRuns, seed, unbiased: true });
  const policies = [...CHILDREN, ...BOUND].map((policy, seed) => `policy.add ${draw(setPolicy(policy), 1, seed)}`);
  const rig = await QueryRig.start(
    t,
    `${LISTS.map((text) => `name-list.add name=${text}`).join('\n')}
    name-group.add name=inner lists=((l0 subdomain))
    name-group.add name=g lists=((l1 exact) (l2 subdomain)) groups=(inner)
    selector.add name=s selector=(qname (l3 subdomain))
    ${policies.join('\n')}
    policy.add name=parent children=(${CHILDREN.join(' ')})
    binding.add policy=parent view=world priority=12
    ${BOUND.map((policy, at) => `binding.add policy=${policy} ${at % 2 ? 'server=1' : 'view=world'} priority=${at}`).join('\n')}`,
  );
  rig.script('a.a.test *', 'b.c.test.');
  const threads = [watchedThread(rig), watchedThread(rig, PLAIN)];
  const [quick, plain] = threads.map((thread) => countSearches(thread, LISTS));
  for (const [round, step] of draw(change, 60, 1).entries()) {
    if (typeof step === 'string') await rig.tell(step);
    else {
      for (const node of await rig.tellAll(`name-node.list list=${step.emptied}`))
        if (node.name !== undefined) await rig.tell(`name-node.delete list=${step.emptied} name=${node.name}`);
    }
    for (const [index, asked] of ['a.a.test', ...draw(name, 12, round)].entries()) {
      for (const thread of threads) await thread.ask(asked, index % 3 ? 'A' : 'MX');
      assert.deepEqual(threads[0].seen.at(-1), threads[1].seen.at(-1), `${asked} after ${JSON.stringify(step)}`);
    }
  }
  assert.ok(new Set(threads[0].seen.flatMap(({ notes }) => notes)).size > 15, 'many policies matched');
  assert.ok(quick.searches < plain.searches / 2, `${quick.searches} searches, against ${plain.searches}`);
  const [explained, expected] = await Promise.all(
    threads.map(({ engine }) => engine.inspect({ type: 'policy.simulate', qname: 'd.d.test', view: 'world' })),
  );
  assert.deepEqual(explained, expected);
});

test('a name on no list is looked up in none, and a name on very many still reaches its policies in order', async (t) => {
  const lists = numbered('l', 70);
  const commands = lists.map(
    (text, at) => `name-list.add name=${text}
    name-node.add list=${text} name=common.test
    policy.add name=${text} selector=(qname (${text} subdomain)) action=${at < 69 ? `(annotate (last ${text}))` : 'refuse'}
    binding.add policy=${text} server=1 priority=${at}`,
  );
  const rig = await QueryRig.start(t, `${commands.join('\n')}\nname-node.add list=l69 name=own.test`);
  const thread = watchedThread(rig);
  const counter = countSearches(thread, lists);
  for (const [asked, rcode, searches, notes] of [
    ['other.test', 'NXDOMAIN', 0, []],
    ['a.own.test', 'REFUSED', 1, []],
    ['a.common.test', 'REFUSED', 70, ['last', 'l68']],
  ]) {
    counter.searches = 0;
    const response = await thread.ask(asked);
    assert.deepEqual([response.rcode, counter.searches, thread.seen.at(-1).notes], [rcode, searches, notes]);
  }
});
