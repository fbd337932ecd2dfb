// The index of a rule-list against a model that tries every rule in turn.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { networkContains, parseAddress } from '#dist/engine/dns/address.js';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { DomainHash } from '#dist/engine/lists/rules/domain-hash.js';
import { buildRuleIndex } from '#dist/engine/lists/rules/rule-index.js';
import { RuleSet } from '#dist/engine/lists/rules/rule-list.js';
import { RuleMatch } from '#dist/engine/lists/rules/rule-match.js';
import { canonicalRuleKey, parseRuleKey } from '#dist/engine/schema/rules/rule-key.js';
import { Random } from '../../fuzz/support/random.js';

const TYPES = { A: 1, AAAA: 28 };

function chunksOf(nodes, removed = []) {
  const builder = new ListEditBuilder('rule-list');
  for (const rule of removed) builder.remove(rule);
  for (const node of nodes) builder.put({ list: 'l', ...node });
  return builder.finish(false).chunks;
}

/** The index goes through `structuredClone`, as it does on its way to a thread. */
function ruleSetOf(nodes) {
  const chunks = chunksOf(nodes);
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  return new RuleSet(structuredClone(buildRuleIndex([{ count: nodes.length, size, chunks: () => chunks }])));
}

function ruleFor(rules, name, type = 'A', zoneWildcards = true) {
  const match = new RuleMatch();
  const [bytes, domain] = [nameToBytes(parseName(name)), new DomainHash()];
  domain.read(bytes);
  if (rules.mayMatch(bytes, domain)) rules.searchQname(bytes, TYPES[type], zoneWildcards, match);
  return match.rule;
}

const isWithin = (name, domain) => name === domain || name.endsWith(`.${domain}`);

function modelScore({ rule, except = [] }, name, type, owners) {
  const [, exception, before, domain, modifiers] = /^(@@)?(\|\|\*\.|\|\||\*\.)?([a-z.]+)\^?(.*)$/.exec(rule);
  const isBelow = name.endsWith(`.${domain}`);
  const nextCloser = name
    .split('.')
    .slice(-domain.split('.').length - 1)
    .join('.');
  const [covers, order] = {
    undefined: [name === domain, 3],
    '*.': [isBelow && !owners.some((owner) => isWithin(owner, nextCloser)), 2],
    '||*.': [isBelow, 1],
    '||': [isWithin(name, domain), 0],
  }[before];
  const [, negated, onlyType] = /dnstype=(~?)(\w+)/.exec(modifiers) ?? [];
  if (!covers || (onlyType && (onlyType === type) === (negated === '~'))) return -1;
  if (except.some((excepted) => isWithin(name, excepted))) return -1;
  const rank = (modifiers.includes('dnsrewrite') ? 4 : modifiers.includes('important') ? 2 : 0) + (exception ? 1 : 0);
  return rank * 1000 + domain.split('.').length * 10 + order * 2 + (onlyType ? 1 : 0);
}

function modelRule(nodes, name, type, zoneWildcards) {
  const owners = nodes.flatMap(({ rule }) => (zoneWildcards && /^(?:\*\.)?([a-z.]+)$/.exec(rule)?.[1]) || []);
  let scored = nodes.map((node) => [modelScore(node, name, type, owners), node.rule]).filter(([score]) => score >= 0);
  if (scored.some(([score]) => score >= 5000)) scored = scored.filter(([score]) => score < 4000);
  return scored.sort(([one, left], [other, right]) => other - one || (left < right ? -1 : 1))[0]?.[1] ?? '';
}

test('the rule for a name is that of the model, in a new index and after any edits', () => {
  const random = new Random(15);
  const name = () => Array.from({ length: 1 + random.below(4) }, () => random.pick(['a', 'b', 'long'])).join('.');
  const node = () => {
    const trigger = random.pick(['N', 'N', '*.N', '*.N', '||N^', '||*.N^']).replace('N', name());
    const modifiers =
      random.below(3) > 0 ? '' : random.pick(['$important', '$dnsrewrite', '$dnstype=A', '$dnstype=~A']);
    const fields = random.pick([{}, {}, { tag: `t${random.below(12)}` }, { except: [name()] }]);
    return { rule: `${random.below(6) === 0 ? '@@' : ''}${trigger}${modifiers}`, ...fields };
  };
  for (let round = 0; round < 60; round++) {
    const nodes = new Map(Array.from({ length: random.below(40) }, node).map((item) => [item.rule, item]));
    const rules = ruleSetOf([...nodes.values()]);
    for (let edit = 0; edit < 5; edit++) {
      for (let query = 0; query < 15; query++) {
        const question = [name(), random.pick(['A', 'AAAA']), random.below(4) > 0];
        assert.equal(
          ruleFor(rules, ...question),
          modelRule([...nodes.values()], ...question),
          `${question} in ${[...nodes.keys()]}`,
        );
      }
      const removed = [...nodes.keys(), node().rule].filter(() => random.below(4) === 0);
      const added = Array.from({ length: random.below(8) }, node);
      for (const rule of removed) nodes.delete(rule);
      for (const item of added) nodes.set(item.rule, item);
      rules.edit(Buffer.concat(chunksOf(added, removed)));
    }
  }
});

test('an index that outgrows its estimate finds every rule, and a name stops existing with its last rule', () => {
  const below = Array.from({ length: 300 }, (_, index) => `n${index}.many.test`);
  const others = Array.from({ length: 3000 }, (_, index) => `www.a${index}.b${index % 700}.other`);
  const nodes = ['*.test', ...below, ...others].map((rule, index) => ({ rule, tag: `t${index % 20}` }));
  const rules = new RuleSet(buildRuleIndex([{ count: 0, size: 0, chunks: () => chunksOf(nodes) }]));
  for (const name of [...below, ...others]) assert.equal(ruleFor(rules, name), name);
  for (const name of others) assert.equal(ruleFor(rules, name.replace('.b', '.b1')), '');
  for (const name of below) {
    assert.equal(ruleFor(rules, 'x.many.test'), '');
    rules.edit(Buffer.concat(chunksOf([], [name])));
  }
  assert.equal(ruleFor(rules, 'x.many.test'), '*.test');
});

test('a layer with fewer bytes than it should have is walked whole, so that it can report the damage', () => {
  const stored = chunksOf([{ rule: '*.a.test' }, { rule: 'a.test' }]);
  function* chunks(from) {
    yield* stored;
    if (from === undefined) throw new Error('a block is missing');
  }
  buildRuleIndex([{ count: 2, size: stored[0].length, chunks }]);
  assert.throws(() => buildRuleIndex([{ count: 3, size: stored[0].length + 8, chunks }]), /a block is missing/);
});

test('rules that are spread over layers, some in several, match as they do in one', () => {
  const random = new Random(16);
  const name = () => Array.from({ length: 1 + random.below(3) }, () => random.pick(['a', 'b', '-'])).join('.');
  for (let round = 0; round < 40; round++) {
    const keys = new Set(Array.from({ length: 30 }, () => random.pick(['', '*.']) + name()));
    const nodes = [...keys].map((rule) => ({ rule, ...random.pick([{}, { tag: rule }]) }));
    const holders = nodes.map(() => 1 + random.below(7));
    const layers = [1, 2, 4].map((bit) => chunksOf(nodes.filter((_, index) => holders[index] & bit)));
    const layered = new RuleSet(buildRuleIndex(layers.map((chunks) => ({ count: 0, size: 0, chunks: () => chunks }))));
    const flat = ruleSetOf(nodes);
    for (const query of Array.from({ length: 30 }, name)) assert.equal(ruleFor(layered, query), ruleFor(flat, query));
  }
});

test('the rule for an address is that of the longest network, in a new index and after any edits', () => {
  const random = new Random(16);
  const address = () =>
    random.pick([`10.${random.below(3)}.0.${random.below(4)}`, `2001:db8:${random.below(3)}::${random.below(4)}`]);
  const rule = (text = address()) =>
    canonicalRuleKey(
      `response-ip:${text}/${random.pick(text.includes(':') ? [0, 32, 47, 48, 127, 128] : [0, 8, 15, 16, 31, 32])}`,
    );
  for (let round = 0; round < 40; round++) {
    const keys = new Set(Array.from({ length: random.below(12) }, () => rule()));
    const rules = ruleSetOf([...keys].map((key) => ({ rule: key })));
    for (let edit = 0; edit < 10; edit++) {
      const [sought, match, key] = [parseAddress(address()), new RuleMatch(), rule()];
      rules.responseIp.search(sought, match);
      const holders = [...keys].filter((text) => networkContains(parseRuleKey(text).trigger.network, sought));
      assert.equal(match.rule, holders.sort((one, other) => other.split('/')[1] - one.split('/')[1])[0] ?? '');
      assert.equal(rules.responseIp.ipv4Rules + rules.responseIp.ipv6Rules, keys.size);
      const wasThere = keys.delete(key);
      if (!wasThere) keys.add(key);
      rules.edit(Buffer.concat(wasThere ? chunksOf([], [key]) : chunksOf([{ rule: key }])));
    }
  }
});

test("patterns match the names that JavaScript's own expressions match", () => {
  const random = new Random(17);
  const repeat = (make, most) => Array.from({ length: 1 + random.below(most) }, make);
  const atom = (depth) =>
    depth < 2 && random.below(4) === 0
      ? `(${repeat(() => sequence(depth + 1), 2).join('|')})`
      : random.pick(['a', 'B', '1', '-', '\\.', '.', '[ab]', '[^a.]', '\\d', '\\W', '[A-B1-]']);
  const piece = (depth) =>
    random.below(10) === 0
      ? random.pick(['^', '$', '\\b', '\\B'])
      : atom(depth) + random.pick(['', '', '', '', '*', '+', '?', '{2}', '{0,2}', '{2,}']);
  const sequence = (depth) => repeat(() => piece(depth), 4).join('');
  const regex = () => {
    const source =
      random.pick(['', '', '^', '(^|\\.)', '^(.*\\.)?', '.*', '^.*']) + repeat(() => sequence(0), 2).join('|');
    return [`/${source}/`, new RegExp(source, 'i')];
  };
  const glob = () => {
    const [start, end] = [random.pick(['', '|', '||']), random.pick(['', '^'])];
    const body = `${random.pick(['a', 'b'])}${random.pick(['', '.', '-'])}*${random.pick(['', 'a', '.b', '1'])}`;
    const source =
      { '': '', '|': '^', '||': '(^|\\.)' }[start] + body.replaceAll('.', '\\.').replace('*', '.*') + (end && '$');
    return [canonicalRuleKey(start + body + end), new RegExp(source)];
  };
  let matched = 0;
  for (let round = 0; round < 150; round++) {
    const patterns = new Map(repeat(() => (random.below(3) === 0 ? glob() : regex()), 3));
    const [edited, ...stored] = [...patterns.keys()].map((rule) => ({ rule }));
    const rules = ruleSetOf([...stored, { rule: '/./' }]);
    rules.edit(Buffer.concat(chunksOf([edited], patterns.has('/./') ? [] : ['/./'])));
    for (let query = 0; query < 20; query++) {
      const name = repeat(() => repeat(() => random.pick(['a', 'b', '1', '-']), 3).join(''), 3).join('.');
      const [expected = ''] = [...patterns.keys()].filter((rule) => patterns.get(rule).test(name)).sort();
      assert.equal(ruleFor(rules, name), expected, `${name} in ${[...patterns.keys()].join('  ')}`);
      if (expected !== '') matched++;
    }
  }
  assert.ok(matched > 500 && matched < 2500, `${matched} of 3000 names matched`);
});

test('an excepted domain that ends in * is excepted under every public suffix, and nowhere else', () => {
  const rules = ruleSetOf([{ rule: '*shop*', except: ['my.shop.*'] }]);
  for (const name of ['my.shop.com', 'www.my.shop.co.uk']) assert.equal(ruleFor(rules, name), '', name);
  for (const name of ['my.shop', 'shop.com', 'amy.shop.com', 'my.shop.evil.com', 'my.shop.github.io', 'my.shop.nosuch'])
    assert.equal(ruleFor(rules, name), '*shop*', name);
});

test('a dot inside a label does not start a label for a pattern', () => {
  const rules = ruleSetOf([{ rule: '||bad.*' }]);
  assert.deepEqual([ruleFor(rules, 'x.bad.example'), ruleFor(rules, 'x\\.bad.example')], ['||bad.*', '']);
});

test('the text of a rule has one canonical form, which reads back as the same rule', () => {
  const forms = {
    'Bad.Example.': 'bad.example',
    '|bad.example^': 'bad.example',
    '||bücher.example^': '||xn--bcher-kva.example^',
    '*.bad.example^': '||*.bad.example^',
    'bad.example^': '*bad.example^',
    '||ads.': '||ads.*',
    'a\\$b.example': 'a\\036b.example',
    '@@||ok.example^$dnstype=aaaa|A|~MX,important': '@@||ok.example^$important,dnstype=A|AAAA',
    '/a$|b/$important': '/a$|b/$important',
    'NSIP:2001:DB8::1/32': 'nsip:2001:db8::/32',
    'nsdname:*.Bad.Example': 'nsdname:*.bad.example',
  };
  for (const [written, canonical] of Object.entries(forms)) {
    assert.deepEqual([canonicalRuleKey(written), canonicalRuleKey(canonical)], [canonical, canonical]);
  }
  const refusals = {
    '192.0.2.1': /needs one of client-ip:/,
    '||bad.example/path^': /a pattern holds/,
    '/(a)\\1/': /back-references/,
    '/a(?!b)/': /look-ahead/,
    '/[a/': /never closed/,
    '@@client-ip:192.0.2.1': /use action => passthru/,
    'bad.example$third-party': /the modifiers are/,
    'ip:192.0.2.1': /the prefixes are/,
  };
  for (const [written, message] of Object.entries(refusals)) assert.throws(() => canonicalRuleKey(written), message);
});
