import type { Feature } from '../feature.js';

export const invalidProxyHeaders = {
  name: 'invalid-proxy-headers',
  help: 'Packets and connections from proxy-protocol-from that were dropped for want of a valid PROXY header.',
};

/** Takes clients' addresses from a load balancer. The listeners read the headers, on the query threads. */
export const proxyProtocol: Feature = { counters: [invalidProxyHeaders] };
