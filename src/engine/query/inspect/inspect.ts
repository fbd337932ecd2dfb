import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { formatEndpoint, formatNetwork } from '../../dns/address.js';
import type { RatelimiterReport } from '../../policy/ratelimiter/report.js';
import { decodeRouteKey } from '../../policy/views/route.js';
import { NO_ROUTE } from '../../policy/views/route-table.js';
import { type Decoded, decodeValue } from '../../schema/type.js';
import { formatInline } from '../../text/print.js';
import { type Inspected, refuseMissing } from './context.js';
import { policySimulation, serverQuery, viewSelectorQuery } from './fields.js';
import { buildPeer } from './request.js';
import { resolveWithoutPolicies } from './resolve.js';
import { runServerQuery } from './server-query.js';
import { runSimulation } from './simulate.js';

function selectView({ views }: Inspected, options: Decoded<typeof viewSelectorQuery>): Table {
  const { address, prefixLength } = options['source-address'];
  const peer = buildPeer({ address, port: options['source-port'] }, options['destination-address'], false);
  const route = views.routes.find(peer, prefixLength);
  if (route === NO_ROUTE) throw new Refusal('not found', 'no view-selector matches, so such a query is refused');
  const { source, destination, sourcePorts } = decodeRouteKey(views.routes.words, route);
  const view = views.viewOf(route);
  return {
    'view-selector': formatInline({
      ...(source && { 'source-address': formatNetwork(source) }),
      ...(destination && { 'destination-address': formatEndpoint(destination, 0) }),
      ...(sourcePorts && { 'source-ports': [String(sourcePorts.start), String(sourcePorts.length)] }),
    }),
    view: views.names[view],
    resolver: views.planOf(view).resolver?.name ?? '',
  };
}

function ratelimiterReport({ objects }: Inspected, name: string): RatelimiterReport {
  return objects.ratelimiters.find(name)?.current?.report ?? refuseMissing('ratelimiter', name);
}

export async function inspectQueries({ type, ...fields }: Table, inspected: Inspected): Promise<Table[]> {
  switch (type) {
    case 'server.query':
      return [await runServerQuery(inspected, decodeValue(serverQuery, fields))];
    case 'server.resolve':
      return [await resolveWithoutPolicies(inspected, decodeValue(serverQuery, fields))];
    case 'policy.simulate':
      return [await runSimulation(inspected, decodeValue(policySimulation, fields))];
    case 'view-selector.query':
      return [selectView(inspected, decodeValue(viewSelectorQuery, fields))];
    case 'ratelimiter.statistics':
      return [ratelimiterReport(inspected, String(fields.name)).statistics()];
    case 'ratelimiter.limited':
      return ratelimiterReport(inspected, String(fields.name)).limited();
    default:
      throw new Refusal('unknown command', String(type));
  }
}
