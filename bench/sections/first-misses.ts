import { startVictims, VICTIMS } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { interleaved, medianOf, medianRatio, ratioWithRange } from '../lab/statistics.js';
import { dnsperf, type LoadResult } from '../load/dnsperf.js';
import { checkAnswers, checkValidatedDenial } from '../load/probe.js';
import { atLeast, barsOf, type Cell, type Section, type Target } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { knot, peersOf, unbound } from '../servers/peers.js';
import { type Resolver, type Server, type Settings, start, withServers } from '../servers/server.js';

const COLUMNS = ['per CPU-second', 'per second', 'lost', 'ours to it, per CPU-second'];
/** In milliseconds. A peer that checks every signature again would take a minute. */
const LONGEST_RUN = 12_000;
const SIGNED_HOSTS = Array.from({ length: 1000 }, (_, index) => `host${index}`);

interface Comparison {
  readonly rows: Cell[][];
  readonly toBestPeer: number;
}

function countFor(lab: Lab): number {
  return lab.options.quick ? 20_000 : 100_000;
}

/** Starts each resolver anew for each round, and gives it the load as soon as it answers. */
async function compareNewProcesses(
  lab: Lab,
  settings: Partial<Settings>,
  load: (server: Server) => Promise<LoadResult>,
): Promise<Comparison> {
  const resolvers: Resolver[] = [cacheserve, ...peersOf(lab, [unbound, knot])];
  const results = await interleaved(resolvers, lab.rounds, (resolver) =>
    withServers([() => start(lab, resolver, settings)], ([server]) => load(server)),
  );
  const [ours, ...peers] = results;
  return {
    rows: resolvers.map(({ name }, index) => [
      name,
      medianOf(results[index], 'perCpuSecond'),
      medianOf(results[index], 'perSecond'),
      results[index].reduce((sum, { lost }) => sum + lost, 0),
      ratioWithRange(ours, results[index], 'perCpuSecond'),
    ]),
    toBestPeer: Math.min(...peers.map((peer) => medianRatio(ours, peer, 'perCpuSecond'))),
  };
}

export async function firstMisses(lab: Lab): Promise<Section> {
  const names = hostNames('first-', countFor(lab));
  const { rows, toBestPeer } = await compareNewProcesses(lab, {}, async (server) => {
    const result = await dnsperf(server, { queries: lab.queryFile('first', () => names) });
    await checkAnswers(server, names);
    return result;
  });
  const table = { columns: ['server', ...COLUMNS], rows };
  return {
    title: 'The first cache misses of a new process',
    method: `As soon as a new process answers, dnsperf asks for ${names.length} new names in 1,000 zones. The CPU time includes
      all that the process does meanwhile, such as compiling. Medians of ${lab.rounds} interleaved runs.`,
    table,
    charts: [barsOf(table, 1)],
    targets: [atLeast('first misses per CPU-second / best peer', toBestPeer, 1, 1.3)],
  };
}

export async function denials(lab: Lab): Promise<Section> {
  const zone = VICTIMS.signed;
  const names = Array.from({ length: countFor(lab) }, (_, index) => `absent-${index}.${zone}`);
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  for (const optOut of [false, true]) {
    const kind = optOut ? 'NSEC3 with opt-out' : 'NSEC3';
    const { service, digest } = await startVictims(lab.newFolder(), SIGNED_HOSTS, optOut);
    try {
      const settings = { trustAnchor: { zone, digest }, withoutFloodLimit: true };
      const comparison = await compareNewProcesses(lab, settings, async (server) => {
        const result = await dnsperf(server, {
          queries: lab.queryFile('absent', () => names),
          rcodes: ['NXDOMAIN'],
          until: AbortSignal.timeout(LONGEST_RUN),
        });
        // An opt-out proof is checked too, but it makes the answer insecure.
        await checkValidatedDenial(server, `${optOut ? 'host1' : 'absent'}.${zone}`);
        return result;
      });
      rows.push(...comparison.rows.map(([name, ...figures]) => [`${name}, ${kind}`, ...figures]));
      targets.push(atLeast(`first denials per CPU-second / best peer, ${kind}`, comparison.toBestPeer, 0.9, 1.2));
    } finally {
      await service.stop();
    }
  }
  const table = { columns: ['server and zone', ...COLUMNS], rows };
  return {
    title: 'The first validated denials of a new process',
    method: `As soon as a new process answers, dnsperf asks for ${names.length} names that do not exist in a zone of
      ${SIGNED_HOSTS.length} hosts, signed with ECDSA P-256 and NSEC3. Each server may answer from cached proofs (RFC 8198) as it
      does by default. With opt-out that is not possible, so each name goes to NSD and each proof is checked. Our flood-limit is
      off. Medians of ${lab.rounds} interleaved runs.`,
    table,
    charts: [barsOf(table, 1)],
    targets,
  };
}
