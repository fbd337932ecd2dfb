import assert from 'node:assert/strict';
import { test } from 'node:test';
import { typeNames } from '#dist/engine/dns/constants.js';
import { parseName } from '#dist/engine/dns/name.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { nodeAt } from '#dist/engine/lists/edit.js';
import { REMOVED, RecordCursor } from '#dist/engine/lists/records.js';
import { RpzChanges, ruleOfRpzRecord } from '#dist/engine/lists/rules/rpz.js';
import { RuleEditBuilder } from '#dist/engine/lists/rules/rule-edit.js';
import { Random } from '../../fuzz/support/random.js';

const OWNERS = ['a.test', '*.a.test', 'b.test', '24.0.2.0.192.rpz-ip', 'ns.a.test.rpz-nsdname'];
const ALIASES = ['CNAME .', 'CNAME *.', 'CNAME rpz-passthru.', 'CNAME garden.test.'];
const DATA = ['A 192.0.2.1', 'A 192.0.2.2', 'AAAA 2001:db8::1', 'TXT "blocked"'];

function ruleOf(line) {
  const [, owner, ttl, typeName, data] = /^(\S+) (\d+) (\S+) (.*)$/.exec(line);
  const type = typeNames.parse(typeName);
  return ruleOfRpzRecord(
    { name: parseName(`${owner}.rpz`), type, ttl: Number(ttl), data: parseRdata(type, data) },
    parseName('rpz'),
  );
}

function applyEdit(nodes, { chunks }) {
  for (const cursor = new RecordCursor(chunks); !cursor.done; cursor.advance()) {
    const node = nodeAt(cursor, 'rule-list', 'list');
    if (cursor.header & REMOVED) nodes.delete(node.rule);
    else nodes.set(node.rule, node);
  }
  return nodes;
}

test('the differences between two versions of a zone give the rules of the second version', () => {
  const random = new Random(15);
  const version = () =>
    OWNERS.flatMap((owner) => {
      const records = random.oneIn(3) ? [random.pick(ALIASES)] : DATA.filter(() => random.oneIn(2));
      const ttl = random.pick([60, 60, 300]);
      return records.map((record) => `${owner} ${ttl} ${record}`);
    });
  const nodes = new Map();
  for (let round = 0, before = []; round < 100; round++) {
    const after = version();
    const changes = new RpzChanges((rule) => nodes.get(rule), { tag: 'vendor' });
    for (const line of before) if (!after.includes(line)) assert.ok(changes.remove(ruleOf(line)), line);
    for (const line of after) if (!before.includes(line)) changes.add(ruleOf(line));
    const whole = new RuleEditBuilder({ tag: 'vendor' });
    for (const line of after.toReversed()) whole.add(ruleOf(line));
    assert.deepEqual(applyEdit(nodes, changes.finish()), applyEdit(new Map(), whole.finish(true)));
    before = after;
  }
});

test('a record that is no rule is refused with the reason', () => {
  const refusals = {
    '24.1.2.0.192.rpz-ip 60 CNAME .': /bits set beyond its prefix; the network is 192\.0\.2\.0\/24/,
    '33.1.2.0.192.rpz-ip 60 CNAME .': /a network is written as/,
    '24.2.0.192.rpz-nsip 60 CNAME .': /a network is written as/,
    'a.test 60 CNAME rpz-later.': /not a known action/,
    'a.test 60 NS ns.test.': /cannot have NS records/,
  };
  for (const [line, message] of Object.entries(refusals)) assert.throws(() => ruleOf(line), message);
});
