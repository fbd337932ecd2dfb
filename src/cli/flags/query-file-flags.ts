import { Flags } from '@oclif/core';
import { parseAddress, parseEndpoint } from '../../engine/dns/address.js';
import { DNS_PORT } from '../../engine/dns/constants.js';
import type { QueryFileOptions } from '../../engine/tools/replay/replay.js';

const LOOPBACK = '127.0.0.1';

export const queryFileFlags = {
  queries: Flags.string({
    summary: 'Try these queries on both sides: pcap, pcapng or dnsperf format.',
    helpValue: 'FILE',
  }),
  client: Flags.string({
    summary: `Who asks the queries of a dnsperf file (default: ${LOOPBACK}).`,
    helpValue: 'ADDRESS',
    dependsOn: ['queries'],
  }),
  destination: Flags.string({
    summary: `Where they ask them (default: ${LOOPBACK}#${DNS_PORT}).`,
    helpValue: 'ADDRESS',
    dependsOn: ['queries'],
  }),
};

export interface QueryFileChoice {
  readonly queries?: string;
  readonly client?: string;
  readonly destination?: string;
}

export function queryFileOf(choice: QueryFileChoice): QueryFileOptions | undefined {
  const { queries: path, client = LOOPBACK, destination = LOOPBACK } = choice;
  if (path === undefined) return undefined;
  return { path, client: parseAddress(client), destination: parseEndpoint(destination, DNS_PORT) };
}
