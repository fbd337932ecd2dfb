import type { Table } from '../../base/value.js';
import { addressFromBytes, formatAddress } from '../../dns/address.js';
import { decodeMessage } from '../../dns/message.js';
import { EMPTY_PLAN } from '../../policy/views/plan.js';
import { Explanation } from '../../request/explanation.js';
import { NO_VIEW } from '../../request/query.js';
import type { Decoded } from '../../schema/type.js';
import { type Inspected, refuseMissing, runTrial } from './context.js';
import type { serverQuery } from './fields.js';
import { buildPeer, buildRequest } from './request.js';

/** Looks up addresses for the server's own use. No view and no policy applies, not even the server's. */
export function resolveWithoutPolicies(inspected: Inspected, options: Decoded<typeof serverQuery>): Promise<Table> {
  const name = String(options.resolver);
  const resolver = inspected.objects.resolvers.find(name) ?? refuseMissing('resolver', name);
  return runTrial(inspected, {
    request: buildRequest(options),
    peer: buildPeer(options['client-address'], undefined, true),
    startTime: undefined,
    explanation: new Explanation({}),
    place(query) {
      query.view = NO_VIEW;
      return { ...EMPTY_PLAN, resolver };
    },
    report(_query, response) {
      const records = decodeMessage(response)?.answer.filter(({ type }) => type === options.qtype) ?? [];
      return { addresses: records.map(({ data }) => formatAddress(addressFromBytes(data))) };
    },
  });
}
