import type { Host } from '../../base/host.js';
import type { Address } from '../../dns/address.js';
import type { RecursionCounters } from '../counters.js';
import type { ResolverSettings } from '../settings.js';
import type { FloodReports } from '../siblings/flood-log.js';
import type { Siblings } from '../siblings/siblings.js';
import type { ExchangeObserver } from '../source.js';
import type { UpstreamNetwork } from './network.js';
import type { ServerRules } from './server-rules.js';
import type { SpoofingMonitor } from './spoofing.js';
import type { UpstreamTransport } from './transport.js';

/** What all resolvers share. */
export interface RecursionEnvironment {
  readonly host: Host;
  readonly network: UpstreamNetwork;
  readonly observer: ExchangeObserver;
  readonly serverRules: ServerRules;
  readonly siblings: Siblings;
  readonly floodReports: FloodReports;
  isOwnAddress(address: Address, port: number): boolean;
}

/** What is needed to send a query to a server. */
export interface UpstreamContext {
  readonly name: string;
  readonly environment: RecursionEnvironment;
  readonly settings: ResolverSettings;
  readonly counters: RecursionCounters;
  readonly transport: UpstreamTransport;
  readonly spoofing: SpoofingMonitor;
}
