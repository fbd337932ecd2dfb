import type { Table } from '../../base/value.js';
import type { Target } from '../../control/target.js';
import { parseAddress } from '../../dns/address.js';
import { classNames, RecordClass, RecordType, typeNames } from '../../dns/constants.js';
import { parseName } from '../../dns/name.js';
import { buildPeer, buildRequest } from '../../query/inspect/request.js';
import { Simulator } from '../../query/simulation/simulator.js';
import type { LoggedQuery } from '../capture/logged-query.js';
import { type ImpactClass, keyOfClass } from '../impact/classes.js';
import type { ConfigurationChange } from '../impact/sides.js';
import { type QuerySource, type ReplayReport, replay } from '../replay/replay.js';

const SAMPLE_SIZE = 3;

function queryOf(record: Table): LoggedQuery {
  const name = parseName(String(record.name));
  const type = typeNames.parse(String(record['query-type'])) ?? RecordType.A;
  const qclass = classNames.parse(String(record['query-class'])) ?? RecordClass.IN;
  const [client, server] = ['client', 'server'].map((end) => ({
    address: parseAddress(String(record[`${end}-address`])),
    port: Number(record[`${end}-port`]),
  }));
  const request = buildRequest({ qname: name, qtype: type, qclass, flags: ['rd'] });
  const peer = buildPeer(client, server, String(record.protocol).toLowerCase() !== 'udp');
  return { name, type, request, peer, time: 1000 * Number(record.time) };
}

/** The queries that a daemon's querystore has from the last `duration`. */
export function storedQueries(daemon: Target, duration: string): QuerySource {
  return {
    label: `the querystore of the last ${duration}`,
    async *read() {
      for await (const record of daemon.stream({ type: 'querystore.replay', duration }))
        if (record.name !== undefined) yield [queryOf(record)];
    },
  };
}

/** Gives each class the real queries and clients that fall in it. */
export async function weighClasses(
  { whole, change }: ConfigurationChange,
  classes: readonly ImpactClass[],
  queries: QuerySource,
): Promise<ReplayReport> {
  // Each side counts the queries in ratelimiters of its own.
  const [before, after] = [new Simulator(whole), new Simulator(whole)];
  after.apply(change);
  const report = await replay(before, after, queries, SAMPLE_SIZE);
  const groups = new Map(report.groups.map((group) => [keyOfClass(group), group]));
  for (const one of classes) {
    const group = groups.get(keyOfClass(one));
    Object.assign(one, { queries: group?.queries ?? 0, clients: group?.clients ?? 0 });
  }
  return report;
}
