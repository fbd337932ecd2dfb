import type { Feature } from '../feature.js';

export const dnstapSent = { name: 'dnstap-messages-sent', help: 'dnstap messages written to the socket or file.' };
export const dnstapDropped = {
  name: 'dnstap-messages-dropped',
  help: 'dnstap messages lost because the collector or the disk was slow or absent.',
};

/** Logs clients' queries and responses in the dnstap format. */
export const dnstap: Feature = {
  counters: [dnstapSent, dnstapDropped],
  service: () => import('./service.js'),
};
