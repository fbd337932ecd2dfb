import { Refusal } from '../../base/errors.js';
import type { Address, Endpoint } from '../../dns/address.js';
import type { Simulator } from '../../query/simulation/simulator.js';
import { treatmentOf } from '../../query/simulation/treatment.js';
import { upstreamOf } from '../../query/simulation/upstream.js';
import { type Peer, Protocol } from '../../query/transport.js';
import { fileLabel } from '../../text/file.js';
import type { LoggedQuery, Skip } from '../capture/logged-query.js';
import { readQueryFile } from '../capture/query-file.js';
import { Impact, type ImpactGroup } from './impact.js';

export interface QueryFileOptions {
  readonly path: string;
  /** Both stand in for what a list of queries does not say. */
  readonly client: Address;
  readonly destination: Endpoint;
}

export interface QuerySource {
  /** Names it in messages. */
  readonly label: string;
  read(skip: Skip): AsyncIterable<readonly LoggedQuery[]>;
}

export interface ReplayReport {
  readonly total: number;
  readonly changed: number;
  /** Queries that neither side has a view for, and on which no policy could therefore be tried. */
  readonly withoutView: number;
  /** Packets that were left out, by reason. */
  readonly skipped: Readonly<Record<string, number>>;
  readonly groups: readonly ImpactGroup[];
}

const CLIENT_PORT = 49152;
/** Queries without times come this far apart, so that no rate limit mistakes the file for a flood. */
const UNTIMED_INTERVAL_MS = 1000;

export function queriesOfFile({ path, client, destination }: QueryFileOptions): QuerySource {
  const local = { localAddress: destination.address, localPort: destination.port };
  const peer: Peer = {
    protocol: Protocol.udp,
    clientAddress: client,
    clientPort: CLIENT_PORT,
    clientScope: 0,
    ...local,
  };
  return { label: fileLabel(path), read: (skip) => readQueryFile(path, peer, skip) };
}

/** Runs each query under two configurations, and reports those that they treat differently. */
export async function replay(
  old: Simulator,
  current: Simulator,
  source: QuerySource,
  sampleSize: number,
): Promise<ReplayReport> {
  const impact = new Impact();
  const skipped: Record<string, number> = {};
  const skip = (reason: string): void => {
    skipped[reason] = (skipped[reason] ?? 0) + 1;
  };
  const counts = { total: 0, changed: 0, withoutView: 0 };
  const start = Date.now();
  let time = 0;
  for await (const queries of source.read(skip)) {
    for (const query of queries) {
      time = Math.max(time, query.time ?? start + counts.total * UNTIMED_INTERVAL_MS);
      counts.total++;
      const before = old.run(query, time, upstreamOf(query.response));
      // A response that the old configuration made by itself says nothing about the internet.
      const after = current.run(query, time, before.askedUpstream ? upstreamOf(query.response) : undefined);
      if (before.view === '' && after.view === '') counts.withoutView++;
      if (before.resolver === after.resolver && Buffer.compare(before.response, after.response) === 0) continue;
      const [was, is] = [treatmentOf(before), treatmentOf(after)];
      if (was.signature === is.signature) continue;
      counts.changed++;
      impact.add(query, was, is);
    }
  }
  if (counts.total === 0) throw new Refusal('no queries', `${source.label} holds no query of a client`);
  return { ...counts, skipped, groups: impact.groups(sampleSize) };
}
