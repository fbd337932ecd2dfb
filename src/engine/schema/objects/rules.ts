import { action, ttl } from '../actions.js';
import { listOf } from '../containers.js';
import { domainName } from '../dns-types.js';
import { extendedError } from '../extended-error.js';
import { field, required } from '../fields.js';
import { defineObject } from '../object.js';
import { ruleAction } from '../rules/rule-action.js';
import { canonicalRuleKey } from '../rules/rule-key.js';
import { oneOf, scalar } from '../scalars.js';
import { listField, loadedListFields, tag } from './lists.js';

const ruleKey = scalar({
  expected: 'rule',
  explained: 'a rule such as example.com, *.example.com or response-ip:192.0.2.0/24',
  canonical: canonicalRuleKey,
  decode: (text) => text,
});

export const ruleListObject = defineObject({
  name: 'rule-list',
  help: 'Rules that block, rewrite or allow queries, as a policy zone or an Adblock filter has them. See apply-rules.',
  key: ['name'],
  fields: {
    ...loadedListFields,
    action: field(action, 'Replaces what its blocking rules do. Rewrites and exceptions stay as they are.', {
      example: '(answer ((A 192.0.2.80)))',
    }),
    mode: field(oneOf('enforce', 'log'), 'With log, its rules are matched and counted, but change no answer.', {
      default: 'enforce',
    }),
    wildcards: field(
      oneOf('zone', 'all'),
      'What *.NAME covers: with zone, only names for which no closer name exists on the list, as in BIND; with all, every name below.',
      { default: 'zone' },
    ),
    'extended-error': field(extendedError, 'The Extended DNS Error of the answers that its rules give.', {
      example: "(16 'Order 12/345')",
    }),
  },
  rule({ action }, report) {
    if (action?.kind === 'apply-rules') report('cannot be apply-rules; name both lists in the policy', ['action']);
  },
});

export const ruleNodeObject = defineObject({
  name: 'rule-node',
  help: 'One rule on a rule-list.',
  key: ['list', 'rule'],
  fields: {
    list: listField('rule-list'),
    rule: required(
      ruleKey,
      'What it matches: NAME, *.NAME, ||NAME^, a pattern, /REGEX/, client-ip:NETWORK, response-ip:NETWORK, nsip:NETWORK or nsdname:NAME.',
    ),
    action: field(ruleAction, 'What it does; answer-nxdomain when unset.'),
    ttl: field(ttl, 'The TTL of the records that it answers with.', { default: '0' }),
    except: field(
      listOf(domainName),
      'Domains in which it does not match the query name. shop.* is shop under any public suffix.',
      { default: [] },
    ),
    'extended-error': field(extendedError, "The Extended DNS Error of its answers, in place of the list's."),
    tag,
  },
  keyRule({ rule, action, except }, report) {
    if (typeof rule !== 'string') return;
    if (rule.startsWith('@@') && action !== undefined) report("a rule with '@@' takes no action", ['action']);
    if (/^[a-z-]+:/.test(rule) && except !== undefined) report('is only for rules about the query name', ['except']);
  },
  idleFields({ rule, action, ttl, 'extended-error': error }) {
    const idle = [];
    if (ttl !== undefined && !Array.isArray(action))
      idle.push({ field: 'ttl', message: 'ttl has no effect unless the action is answer or answer-cname' });
    if (error !== undefined && (action === 'passthru' || String(rule).startsWith('@@')))
      idle.push({ field: 'extended-error', message: 'extended-error has no effect on a rule that lets through' });
    return idle;
  },
});
