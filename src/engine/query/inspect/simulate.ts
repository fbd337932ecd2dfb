import type { Table } from '../../base/value.js';
import { parseAddress } from '../../dns/address.js';
import { RecordClass } from '../../dns/constants.js';
import { nameToBytes, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { Explanation } from '../../policy/explanation.js';
import { runStage } from '../../policy/policy.js';
import { NO_VIEW, type Query } from '../../policy/query.js';
import type { Decoded } from '../../schema/type.js';
import { runPresend, runStep } from '../stages.js';
import { NO_RESPONSE, PENDING } from '../transport.js';
import { type Inspected, runTrial, viewPlacement } from './context.js';
import type { policySimulation } from './fields.js';
import { buildPeer, buildRequest } from './request.js';

type Options = Decoded<typeof policySimulation>;

/** One step, and no response. The lookup is made only if a policy could tell what it found. */
function runOneStep(query: Query, qname: WireName | undefined, isAlias: boolean): number {
  if (isAlias && qname !== undefined) {
    query.addStep().name.set(nameToBytes(qname));
    query.step.nameLength = qname.length;
  }
  const { plan } = query;
  if (qname !== undefined && plan.resolver !== undefined && plan.postquery.length > 0) runStep(query);
  else runStage(query, 'prequery', plan.prequery);
  if (query.ending !== 'waiting' && query.ending !== 'dropped') runPresend(query);
  return query.ending === 'waiting' ? PENDING : NO_RESPONSE;
}

export function runSimulation(inspected: Inspected, options: Options): Promise<Table> {
  const { client, qname, qtype } = options;
  const initialName = options['initial-qname'] ?? qname ?? ROOT;
  const explanation = new Explanation({ rehearsal: true, anonymous: client === undefined });
  const placeInView = viewPlacement(inspected.views, options.view);
  return runTrial(inspected, {
    request: buildRequest({ qname: initialName, qtype, qclass: RecordClass.IN, flags: ['rd'] }),
    peer: buildPeer({ address: client ?? parseAddress('127.0.0.1'), port: 0 }, undefined, options.tcp),
    startTime: options['start-time'],
    explanation,
    place(query) {
      placeInView(query);
      if (query.view === NO_VIEW) query.plan = inspected.views.planOfServer();
    },
    runStages: (query) => runOneStep(query, qname, initialName !== qname),
    report: () => ({ policies: explanation.policies }),
  });
}
