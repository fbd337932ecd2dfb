import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { buildRuleIndex } from '#dist/engine/lists/rules/rule-index.js';
import { RuleSet } from '#dist/engine/lists/rules/rule-list.js';
import { RuleMatch } from '#dist/engine/lists/rules/rule-match.js';
import { canonicalRuleKey, parseRuleKey } from '#dist/engine/schema/rules/rule-key.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { mutateText } from './support/mutate.js';

const SAMPLES = [
  'bad.example',
  '*.bad.example',
  '*',
  'a\\.b\\042.example',
  '@@||ok.example^$important,dnstype=A|~MX',
  '||*.bücher.example^$dnsrewrite',
  '||ads*.example^',
  '|ads.*',
  '/^(.+[_.-])?ad[sxv]?[0-9]{1,3}\\b[[:alpha:]]+$/$important',
  '/(^|\\.)(?:a|b\\d*)+\\.example$/',
  'client-ip:192.0.2.0/24',
  'response-ip:2001:db8::/32',
  'nsip:::ffff:10.0.0.0/104',
  'nsdname:*.ns.example',
];

/** What the rule set says about the rule's own name or address. A pattern is only run. */
function ownMatch(rules, { trigger, types }) {
  const match = new RuleMatch();
  const isBelow = trigger.scope === 'wildcard' || trigger.scope === 'subdomains';
  const name = nameToBytes((isBelow ? '\x01x' : '') + (trigger.name ?? parseName('ads1.bad.example')));
  const addresses = { 'client-ip': rules.clientIp, 'response-ip': rules.responseIp, nsip: rules.nsip }[trigger.kind];
  if (name.length > 255) return undefined;
  if (addresses !== undefined) addresses.search(trigger.network.address, match);
  else if (trigger.kind === 'nsdname') rules.searchNsdname(name, true, match);
  else rules.searchQname(name, types === undefined || types.negated ? -1 : types.types[0], true, match);
  return match.rule;
}

test('the text of a rule', (context) =>
  campaign(
    context,
    { cases: Math.ceil(CASES / 100), shares: { qname: 0.02, regex: 0.005, refused: 0.1 } },
    (random, round) => {
      const text = mutateText(random, random.pick(SAMPLES));
      round.input = { text };
      let rule;
      try {
        rule = canonicalRuleKey(text);
      } catch (error) {
        return refused(error);
      }
      // A rule whose text changes when it is read again could never be deleted, dumped or loaded.
      assert.equal(canonicalRuleKey(rule), rule);
      assert.match(rule, /^[\x20-\x7e]+$/);
      const [builder, uploaded] = [new ListEditBuilder('rule-list'), new ListEditBuilder('rule-list')];
      builder.put({ list: 'list', rule });
      const { chunks } = builder.finish(false);
      uploaded.addChunk(chunks[0]);
      const key = parseRuleKey(rule);
      const built = new RuleSet(buildRuleIndex([{ count: 1, size: chunks[0].length, chunks: () => chunks }]));
      const edited = new RuleSet(buildRuleIndex([]));
      edited.edit(chunks[0]);
      const found = ownMatch(built, key);
      assert.equal(ownMatch(edited, key), found);
      if (found !== undefined && key.trigger.pattern === undefined && !(key.exception && key.rewrite))
        assert.equal(found, rule);
      return key.trigger.kind;
    },
  ));
