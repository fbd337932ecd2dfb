import type { RuleBody } from '../../lists/rules/bodies.js';
import { DomainHash } from '../../lists/rules/domain-hash.js';
import { RuleMatch } from '../../lists/rules/rule-match.js';
import type { Query } from '../../request/query.js';
import type { Action } from '../../schema/actions.js';
import type { PolicyObjects } from '../objects.js';
import { type CompiledAction, Flow } from '../policy.js';
import { ResponseSearch, searchServers } from './answer-triggers.js';
import { type CompiledRule, compileRule, effectOn } from './rule-actions.js';
import type { RuleListProfile } from './rule-list-profile.js';

/** The action of a rule refers to no object, so one compilation serves every list and policy of the thread. */
const compiledRules = new WeakMap<RuleBody, CompiledRule>();
const domain = new DomainHash();

function goesOn(query: Query, match: RuleMatch): boolean {
  return match.body === undefined && query.ending === 'none';
}

/** Tries the triggers in the order of their precedence. A later one is not looked at, and causes no lookup. */
function search(query: Query, profile: RuleListProfile, response: ResponseSearch, match: RuleMatch): void {
  const { rules } = profile.list;
  if (!rules.clientIp.isEmpty && query.explanation?.anonymous !== true)
    rules.clientIp.search(query.clientAddress, match);
  if (match.body === undefined) rules.searchQname(query.step.name, query.queryType, profile.zoneWildcards, match);
  if (query.resolver === undefined) return;
  if (!rules.responseIp.isEmpty && goesOn(query, match)) response.run(query, rules.responseIp, match);
  if (rules.hasNsdnameRules && goesOn(query, match)) searchServers(query, profile, false, match);
  if (!rules.nsip.isEmpty && goesOn(query, match)) searchServers(query, profile, true, match);
}

/** A wildcard that does not cover a name below it surprises most readers of a trace. */
function explainWildcard({ step, queryType, explanation }: Query, { name, list }: RuleListProfile): void {
  const match = new RuleMatch();
  list.rules.searchQname(step.name, queryType, false, match);
  if (match.body === undefined) return;
  const why = 'the list has a closer name (see the field wildcards)';
  explanation?.note(
    `rule-list '${name}': the rule '${match.rule}' does not cover ${match.subjectText}, because ${why}`,
  );
}

/** The `apply-rules` action. `compile` gives the code of a policy's action. */
export function applyRules(
  names: readonly string[],
  objects: PolicyObjects,
  compile: (action: Action) => CompiledAction,
): CompiledAction {
  const profiles = names.map((name) => objects.ruleLists.get(name));
  const response = new ResponseSearch(objects);

  function act(query: Query, policy: string, profile: RuleListProfile, match: RuleMatch, body: RuleBody): Flow {
    let rule = compiledRules.get(body);
    if (rule === undefined) {
      rule = compileRule(body, compile);
      compiledRules.set(body, rule);
    }
    const effect = profile.onlyLogs ? 'logged' : effectOn(query, rule);
    query.ruleHits.keep(profile, effect);
    query.explanation?.noteRule(policy, profile.name, match, effect, query.step);
    if (effect === 'logged') return Flow.next;
    query.ruleHits.isSettled = true;
    if (effect === 'passed') return Flow.next;
    const flow = ((effect === 'blocked' ? profile.blockAction : undefined) ?? rule.run)(query, policy);
    const error = body.extendedError ?? profile.extendedError;
    if (flow === Flow.decided && error !== undefined) query.chooseError(error);
    return flow;
  }

  return (query, policy) => {
    const hits = query.ruleHits;
    if (query.classSource !== undefined) return Flow.next;
    const { name } = query.step;
    domain.read(name);
    for (let index = 0; index < profiles.length && !hits.isSettled; index++) {
      const profile = profiles[index];
      if (!profile.list.rules.mayMatch(name, domain) || (profile.onlyLogs && hits.has(profile))) continue;
      const match = hits.begin();
      search(query, profile, response, match);
      if (query.ending !== 'none') return Flow.stop;
      if (match.body === undefined && query.tracing) explainWildcard(query, profile);
      const flow = match.body === undefined ? Flow.next : act(query, policy, profile, match, match.body);
      if (flow !== Flow.next) return flow;
    }
    return Flow.next;
  };
}
