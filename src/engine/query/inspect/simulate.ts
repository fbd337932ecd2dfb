import type { Table } from '../../base/value.js';
import { parseAddress } from '../../dns/address.js';
import { RecordClass } from '../../dns/constants.js';
import { nameToBytes, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { runStage } from '../../policy/policy.js';
import type { Plan } from '../../policy/views/plan.js';
import { Explanation } from '../../request/explanation.js';
import { NO_VIEW, type Query } from '../../request/query.js';
import type { Decoded } from '../../schema/type.js';
import { runPresend, runStep } from '../stages.js';
import { NO_RESPONSE, PENDING } from '../transport.js';
import { type Inspected, runTrial, viewPlacement } from './context.js';
import type { policySimulation } from './fields.js';
import { buildPeer, buildRequest } from './request.js';

type Options = Decoded<typeof policySimulation>;

/** Runs the policies for one name and writes no response. The name is looked up only if there are postquery policies. */
function runOneStep(query: Query, plan: Plan, qname: WireName | undefined, isAlias: boolean): number {
  if (isAlias && qname !== undefined) {
    query.addStep().name.set(nameToBytes(qname));
    query.step.nameLength = qname.length;
  }
  if (qname !== undefined && plan.resolver !== undefined && plan.postquery !== undefined) runStep(query, plan);
  else runStage(query, 'prequery', plan.prequery);
  if (query.ending !== 'waiting' && query.ending !== 'dropped') runPresend(query, plan);
  return query.ending === 'waiting' ? PENDING : NO_RESPONSE;
}

export function runSimulation(inspected: Inspected, options: Options): Promise<Table> {
  const { client, qname, qtype } = options;
  const initialName = options['initial-qname'] ?? qname ?? ROOT;
  const explanation = new Explanation({ dryRun: true, anonymous: client === undefined });
  const placeInView = viewPlacement(inspected.views, options.view);
  return runTrial(inspected, {
    request: buildRequest({ qname: initialName, qtype, qclass: RecordClass.IN, flags: ['rd'] }),
    peer: buildPeer({ address: client ?? parseAddress('127.0.0.1'), port: 0 }, undefined, options.tcp),
    startTime: options['start-time'],
    explanation,
    place(query, selected) {
      const plan = placeInView(query, selected);
      return query.view === NO_VIEW ? inspected.views.planOfServer() : plan;
    },
    runStages: (query, plan) => runOneStep(query, plan, qname, initialName !== qname),
    report: () => ({
      policies: explanation.policies,
      ...(explanation.matches.length > 0 && { matches: explanation.describeMatches() }),
    }),
  });
}
