import { setTimeout as sleep } from 'node:timers/promises';
import { type Lab, MILLION } from '../lab/lab.js';
import { interleaved, medianOf, withRange } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { checkAnswers } from '../load/probe.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { PEERS, peersOf } from '../servers/peers.js';
import { type Resolver, start, withServers } from '../servers/server.js';

/** Every server gets this long to give back what it needed only for loading. */
const SETTLING_MILLISECONDS = 1000;
/** A peer that takes this many times the best one's time and memory is measured only once. */
const FAR_BEHIND = 1.3;

type ZoneStart = Record<'seconds' | 'restartSeconds' | 'firstMegabytes' | 'megabytes' | 'usedMegabytes', number>;

function zoneSettings(lab: Lab): { blockList: string; asPolicyZone: true } {
  return { blockList: lab.blockList(MILLION / 2), asPolicyZone: true };
}

function startWithZone(lab: Lab, resolver: Resolver): Promise<ZoneStart> {
  return withServers([() => start(lab, resolver, zoneSettings(lab))], async ([server]) => {
    const firstMegabytes = server.service.residentMegabytes();
    await sleep(SETTLING_MILLISECONDS);
    const megabytes = server.service.residentMegabytes();
    await dnsperf(server, { queries: lab.hotQueries() });
    await checkAnswers(server, lab.hotNames, 10);
    const usedMegabytes = server.service.residentMegabytes();
    return {
      seconds: server.startSeconds,
      restartSeconds: server.serveSeconds,
      firstMegabytes,
      megabytes,
      usedMegabytes,
    };
  });
}

function secondsOnAllCores(lab: Lab, resolver: Resolver): Promise<number> {
  const cores = [...new Set([...lab.cores.server, ...lab.cores.load])];
  const starter = (): ReturnType<typeof start> => start(lab, resolver, { ...zoneSettings(lab), cores });
  return withServers([starter], async ([server]) => server.startSeconds);
}

export async function policyZone(lab: Lab): Promise<Section> {
  const resolvers = [cacheserve, ...peersOf(lab, [PEERS.powerdns]).filter((peer) => peer !== PEERS.knot)];
  const rounds = lab.options.quick ? 1 : lab.rounds;
  const results = await interleaved(resolvers, 1, (resolver) => startWithZone(lab, resolver));
  const [ours, ...peers] = results;
  const best = (key: keyof ZoneStart): ZoneStart[] =>
    peers.reduce((one, other) => (medianOf(other, key) < medianOf(one, key) ? other : one));
  const isClose = ([run]: ZoneStart[]): boolean =>
    (['seconds', 'megabytes'] as const).some((key) => run[key] < FAR_BEHIND * best(key)[0][key]);
  const repeated = [ours, ...peers.filter(isClose)];
  const resolverOf = (runs: ZoneStart[]): Resolver => resolvers[results.indexOf(runs)];
  await interleaved(repeated, rounds - 1, async (runs) => runs.push(await startWithZone(lab, resolverOf(runs))));
  const toBestPeer = (key: keyof ZoneStart): number[] =>
    ours.map((run, round) => run[key] / (best(key)[round] ?? best(key)[0])[key]);
  const [oursUnpinned, theirsUnpinned] = await interleaved([ours, best('seconds')], rounds, (runs) =>
    secondsOnAllCores(lab, resolverOf(runs)),
  );

  const keys = ['seconds', 'restartSeconds', 'firstMegabytes', 'megabytes', 'usedMegabytes'] as const;
  const table: Table = {
    columns: [
      'server',
      'seconds from the file',
      'seconds from a restart',
      'resident MB at the first answer',
      'resident MB a second later',
      'resident MB after the lookups',
      'rounds',
    ],
    rows: results.map((runs) => [resolverOf(runs).name, ...keys.map((key) => medianOf(runs, key)), runs.length]),
  };
  return {
    title: 'A million RPZ rules, up to the first blocked answer',
    method: `On one core. Every server gets the same zone file, which has a rule for each of 500,000 names and another for
      its subdomains. For cacheserve the time from the file covers loadconf, list-load and serve, and a restart is serve
      alone. The peers read the file at every start. Memory is that of all processes. The target for it is taken at the
      first blocked answer. A second later each server looks up ${lab.hotNames.length} names. Medians of interleaved rounds; a
      peer that is far behind in both time and memory is measured once. With every core of the machine, cacheserve takes
      ${withRange(oursUnpinned)} seconds from the file, and the fastest peer ${withRange(theirsUnpinned)}.`,
    table,
    charts: [barsOf(table, 1), barsOf(table, 2), barsOf(table, 4)],
    targets: [
      atMost('policy zone file to blocked answer / best peer', toBestPeer('seconds'), 0.5),
      atMost(
        'the same with every core',
        oursUnpinned.map((seconds, round) => seconds / theirsUnpinned[round]),
        undefined,
        0.5,
      ),
      atMost('restart with a policy zone / best peer', toBestPeer('restartSeconds'), undefined, 0.5),
      atMost('memory with a policy zone / best peer', toBestPeer('firstMegabytes'), 0.5),
      atMost('the same after the lookups', toBestPeer('usedMegabytes'), undefined, 0.5),
    ],
  };
}
