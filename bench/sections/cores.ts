import { startVictims, VICTIMS } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { interleaved, medianOf, withRange } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { atLeast, atMost, type Cell, type Section, type Target } from '../report/model.js';
import { cacheserve, tool } from '../servers/cacheserve.js';
import { type Resolver, type Server, startWarm, withServers } from '../servers/server.js';

interface CoresResult {
  readonly perSecond: number;
  readonly cpuMicroseconds: number;
  /** The busiest recursion thread's part of their CPU time, in percent. */
  readonly busiest: number;
}

function withRecursionThreads(count: number): Resolver {
  return {
    ...cacheserve,
    name: String(count),
    configure(site) {
      const program = cacheserve.configure(site);
      const database = program.command[program.command.indexOf('-c') + 1];
      return {
        ...program,
        async load() {
          await program.load?.();
          const launch = { folder: site.folder, env: program.env };
          await tool(launch, 'tell', '-c', database, 'server.update', `recursion-threads=${count}`);
        },
      };
    },
  };
}

async function validations({ launch }: Server): Promise<number> {
  const text = await tool(launch, 'tell', 'cacheserve', 'resolver.statistics', 'name=world', 'all=true');
  return Number(/dnssec-validations-success => '?(\d+)/.exec(text)?.[1] ?? 0);
}

async function measure(server: Server, queries: string): Promise<CoresResult> {
  const before = server.service.threadSeconds('rec');
  const { perSecond, perCpuSecond, lost } = await dnsperf(server, { queries, outstanding: 100 });
  if (lost > 0) throw new Error(`${lost} queries were lost with ${server.name} recursion threads`);
  const spent = server.service.threadSeconds('rec').map((seconds, index) => seconds - (before[index] ?? 0));
  const busiest = (100 * Math.max(...spent)) / spent.reduce((sum, seconds) => sum + seconds);
  return { perSecond, cpuMicroseconds: 1e6 / perCpuSecond, busiest };
}

export async function cores(lab: Lab): Promise<Section> {
  const [signedCount, plainCount] = lab.options.quick ? [800, 20_000] : [1500, 40_000];
  // A signature that was verified before is remembered, so each round has names of its own.
  const hostsOf = (round: number | string): string[] =>
    Array.from({ length: signedCount }, (_, index) => `host-${round}-${index}`);
  const hosts = ['warm', ...Array(lab.rounds).keys()].flatMap(hostsOf);
  const { service, digest } = await startVictims(lab.newFolder(), hosts, false, 'ECDSAP384SHA384');
  const settings = { trustAnchor: { zone: VICTIMS.signed, digest }, cores: [...lab.cores.server, ...lab.cores.load] };
  const loads = {
    async validated(server: Server, round: number | string): Promise<CoresResult> {
      const names = hostsOf(round).map((host) => `${host}.${VICTIMS.signed}`);
      const before = await validations(server);
      const result = await measure(
        server,
        lab.queryFile(`cores-signed-${round}`, () => names),
      );
      if ((await validations(server)) - before < signedCount) throw new Error('not every answer was validated');
      return result;
    },
    unsigned: (server: Server, round: number | string): Promise<CoresResult> =>
      measure(
        server,
        lab.queryFile(`cores-${round}`, () => hostNames(`cores-${round}-`, plainCount)),
      ),
  };
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  const starters = [1, 2].map((count) => () => startWarm(lab, withRecursionThreads(count), settings));
  await withServers(starters, async (servers) => {
    for (const [kind, load] of Object.entries(loads)) {
      for (const server of servers) await load(server, 'warm');
      const [one, two] = await interleaved(servers, lab.rounds, load);
      const ratios = (key: keyof CoresResult): number[] => two.map((result, round) => result[key] / one[round][key]);
      const busiest = two.map((result) => result.busiest);
      for (const key of ['perSecond', 'cpuMicroseconds'] as const) {
        const label = key === 'perSecond' ? 'answers a second' : 'CPU microseconds an answer';
        rows.push([`${kind}: ${label}`, medianOf(one, key), medianOf(two, key), withRange(ratios(key))]);
      }
      rows.push([`${kind}: % of recursion on the busiest thread`, 100, withRange(busiest), '']);
      targets.push(atMost(`${kind} misses: % on the busier of two threads`, busiest, 55));
      targets.push(atMost(`${kind} misses: CPU per answer, two threads / one`, ratios('cpuMicroseconds'), 1.15));
      if (kind === 'validated')
        targets.push(atLeast('validated misses a second, two threads / one', ratios('perSecond'), 1.4));
    }
  }).finally(() => service.stop());
  return {
    title: 'Recursion on two threads',
    method: `Two daemons, with recursion-threads 1 and 2, may each use every core; dnsperf and NSD share those cores. One load
      is ${signedCount} new names of one zone, each with an ECDSA P-384 signature of its own, so that validation takes
      most of the time. The other is ${plainCount} new names in unsigned zones. CPU time is that of the whole process.
      Medians and ranges of ${lab.rounds} interleaved rounds, after one that is not counted.`,
    table: { columns: ['measure', 'one thread', 'two threads', 'two / one'], rows },
    charts: [],
    targets,
  };
}
