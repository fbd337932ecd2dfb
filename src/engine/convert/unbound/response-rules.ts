import type { Value } from '../../base/value.js';
import type { DescribedPolicyZone } from '../description.js';
import { atDirective, strictNetwork } from '../directives.js';
import type { OwnerlessRecord } from '../local-names.js';
import { ConvertedRules } from '../rule-builder.js';
import { ownerlessRecord, zoneTypeOf } from './local-data.js';
import type { UnboundClause, UnboundConfiguration } from './parse.js';

const RESPONSE_ACTIONS = new Map<string, Value>(
  Object.entries({
    always_nxdomain: 'answer-nxdomain',
    always_nodata: 'answer-noerror',
    always_refuse: 'refuse',
    deny: 'drop',
    inform_deny: 'drop',
    always_deny: 'drop',
  }),
);

/** The rule-list for a clause's `response-ip` and `response-ip-data`, if it has any. */
export function readResponseRules(
  config: UnboundConfiguration,
  clause: UnboundClause,
  hasDns64: boolean,
): DescribedPolicyZone[] {
  const rules = new ConvertedRules();
  const note = `a rule of a rule-list${hasDns64 ? '; unlike in Unbound, it also applies to the addresses that DNS64 maps' : ''}`;
  const data = new Map<string | undefined, OwnerlessRecord[]>();
  for (const directive of clause.all('response-ip-data')) {
    const [network, record] = atDirective(
      directive,
      () => [strictNetwork(directive.words[0]), ownerlessRecord(directive.words[1])] as const,
    );
    if (record !== undefined) data.set(network, [...(data.get(network) ?? []), record]);
    config.verdicts.settle(directive, 'rewritten', 'the answer of a response-ip rule');
  }
  for (const directive of clause.all('response-ip')) {
    atDirective(directive, () => {
      const [network, type] = [strictNetwork(directive.words[0]), zoneTypeOf(directive.words[1])];
      const records = type.endsWith('redirect') ? (data.get(network) ?? []) : [];
      const [ttl = '0', first, target] = records[0] ?? [];
      const answer =
        first === 'CNAME' ? ['answer-cname', target] : ['answer', records.map((record) => record.slice(1))];
      const action =
        RESPONSE_ACTIONS.get(type) ??
        (records.length > 0 ? answer : type.endsWith('redirect') ? 'answer-noerror' : 'passthru');
      if (network !== undefined)
        rules.add({ rule: `response-ip:${network}`, action, ...(records.length > 0 && { ttl }) });
    });
    config.verdicts.settle(directive, 'rewritten', note);
  }
  const [first] = clause.all('response-ip');
  return rules.count === 0
    ? []
    : [{ name: 'response-addresses', place: first.place, fields: {}, rules: rules.finish() }];
}
