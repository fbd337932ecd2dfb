import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { completeUpdate } from '#dist/engine/config/effects.js';
import { parseAddress, parseEndpoint } from '#dist/engine/dns/address.js';
import { Simulator } from '#dist/engine/query/simulation/simulator.js';
import { queriesOfFile, replay } from '#dist/engine/tools/replay/replay.js';
import { exchange, pcap } from '#test/capture.js';
import { configured, load } from '#test/configuration.js';
import { scratchFolder } from '#test/control.js';

/** What loading `change` does to the queries, with each group as one line. */
async function impactOf(context, change, queries) {
  const [before, after] = [await configured(context), await configured(context)];
  await (typeof change === 'string' ? load(after.target, change) : change(after));
  const path = join(scratchFolder(context), 'queries');
  writeFileSync(path, queries);
  const options = {
    path,
    client: parseAddress('10.0.0.1'),
    destination: parseEndpoint('192.0.2.53', 53),
  };
  const [old, current] = [before, after].map(
    ({ target }) => new Simulator(target.table.configuration.store.read(completeUpdate)),
  );
  const report = await replay(old, current, queriesOfFile(options), 5);
  return {
    ...report,
    lines: report.groups.map((group) => `${group.policy} ${group.before} ${group.after} ${group.queries}`),
  };
}

const bound = (name, selector, action, more = '') =>
  `{ object => policy name => ${name} selector => ${selector} action => ${action} }
   { object => binding policy => ${name} server => 1 priority => 20 ${more} }`;
const named = (name, action) => bound(name, `(qname-is (${name}.test exact))`, action);

test('each kind of action shows as its outcome, under its policy', async (context) => {
  const actions = {
    nx: ['answer-nxdomain', 'blocked'],
    empty: ['answer-noerror', 'blocked'],
    garden: ['(answer ((A 192.0.2.1)))', 'redirected'],
    alias: ['(answer-cname safe.test)', 'redirected'],
    byname: ['(answer-byname safe.test)', 'redirected'],
    refuse: ['refuse', 'refused'],
    drop: ['drop', 'dropped'],
    fail: ['fail', 'failed'],
    tc: ['truncate', 'truncated'],
  };
  const change = Object.entries(actions).map(([name, [action]]) => named(name, action));
  const queries = [...Object.keys(actions), 'note', 'evil', 'portal', 'other'].map((name) => `${name}.test A\n`);
  const { lines, total } = await impactOf(context, change.join('') + named('note', 'send-event'), queries.join(''));
  assert.deepEqual(
    lines,
    Object.entries(actions).map(([name, [, outcome]]) => `${name} resolved ${outcome} 1`),
  );
  assert.equal(total, queries.length);
});

test("a capture's clients get their own views, and the most asked name comes first", async (context) => {
  const asked = [
    ['10.0.0.1', 'a.new.test'],
    ['10.0.0.2', 'b.new.test'],
    ['10.0.0.1', 'b.new.test'],
    ['10.9.0.1', 'b.new.test'],
    ['2001:db8::1', 'b.new.test'],
  ];
  const change = '{ object => name-node list => threats name => new.test }';
  const { groups, withoutView } = await impactOf(context, change, pcap(asked.flatMap((query) => exchange(...query))));
  assert.deepEqual([groups.length, groups[0].queries, groups[0].clients, withoutView], [1, 3, 2, 1]);
  assert.deepEqual(groups[0].sample[0], { name: 'b.new.test', type: 'A', queries: 2, client: '10.0.0.2' });
});

test('what stops being blocked, or loses its view, is reported too', async (context) => {
  const change = (site) =>
    site.tell('name-node.delete list=threats name=evil.test', 'view-selector.delete source-address=10.0.0.0/8');
  const { lines } = await impactOf(context, change, 'portal.test A\nevil.test A\nportal.test A 10.9.0.1');
  assert.deepEqual(lines, ['null preloaded refused 1', 'block blocked refused 1']);
});

test('captured responses reveal aliases and feed postquery policies, unless a policy made them', async (context) => {
  const cloaked = [
    { name: 'shop.test', type: 'CNAME', data: 'x.Tracker.test' },
    { name: 'x.tracker.test', type: 'A', data: '192.0.2.9' },
  ];
  const packets = [
    ...exchange('10.0.0.1', 'shop.test', { id: 1, answers: cloaked }),
    ...exchange('10.0.0.1', 'typo.test', { id: 2, rcode: 3 }),
    ...exchange('10.0.0.1', 'evil.test', { id: 3, rcode: 3 }),
    ...exchange('10.0.0.1', 'unanswered.test', { id: 4 }),
  ];
  const change = async (site) => {
    await site.tell('name-node.add list=threats name=tracker.test', 'name-node.delete list=threats name=evil.test');
    await load(
      site.target,
      bound(
        'search',
        '(and ((result (nxdomain)) (not (synthesized))))',
        '(answer ((A 192.0.2.1)))',
        'when => postquery',
      ),
    );
  };
  const { lines } = await impactOf(context, change, pcap(packets));
  assert.deepEqual(lines, ['block resolved blocked 1', 'search resolved redirected 1', 'block blocked resolved 1']);
});

test("rate limits follow a capture's own clock, and leave a list of queries alone", async (context) => {
  const change = `{ object => ratelimiter name => r qps => 5 fields => ((client-network (32 128))) } ${bound('slow', '(ratelimiter r)', 'drop')}`;
  const packets = Array.from({ length: 50 }, (_, id) => exchange('10.0.0.1', 'a.test', { id })[0]);
  assert.ok((await impactOf(context, change, pcap(packets))).changed >= 40);
  assert.equal((await impactOf(context, change, pcap(packets, { intervalMs: 500 }))).changed, 0);
  assert.equal((await impactOf(context, change, 'a.test A\n'.repeat(50))).changed, 0);
});
