import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Lab, MILLION } from '../lab/lab.js';
import { BLOCKED_NAME, listNames, SITE_NAMES } from '../lab/names.js';
import { type Launch, run, Service } from '../lab/process.js';
import { interleaved, medianOf, percentile, secondsTaken, withRange } from '../lab/statistics.js';
import { type HitRates, hitRates } from '../load/batched.js';
import { dnsperf, type LoadResult } from '../load/dnsperf.js';
import { ask, checkAnswers, isBlocked, untilAnswer } from '../load/probe.js';
import { atMost, type Section } from '../report/model.js';
import { CACHESERVE, cacheserve, cacheserveWith, environmentIn, LIST, tool } from '../servers/cacheserve.js';
import { type Server, start, startWarm, withServers } from '../servers/server.js';

/** More than a socket's buffer holds, so that a server which stalls loses queries. */
const OUTSTANDING = 20_000;
/** dnsperf holds back until it has sent its number of outstanding queries, and then catches up in a burst. */
const SETTLING_SECONDS = 2;
/** V8 collects every thread's heap once, eight seconds after a start. That is not a cost of replacing a list. */
const START_UP_SECONDS = 10;
const POLICIES = 1000;

export async function largeStart(lab: Lab): Promise<Section> {
  const count = (lab.options.quick ? 1 : 10) * MILLION;
  const first = await start(lab, cacheserve, { blockList: lab.blockList(count) });
  await first.service.stop();
  const { command } = cacheserve.configure(first.site);
  const [runs] = await interleaved([first], lab.rounds, async (server) => {
    const again = { ...server, service: new Service(command, server.launch) };
    try {
      const seconds = await secondsTaken(() => untilAnswer(again, BLOCKED_NAME, isBlocked));
      const megabytes = again.service.residentMegabytes();
      for (const name of listNames(100, 1)) {
        // Without the list, a name under `bench` would not exist either.
        if (!name.endsWith('.bench')) await untilAnswer(again, `a.${name}`, isBlocked);
      }
      await checkAnswers(again, lab.hotNames, 10);
      return { seconds, megabytes };
    } finally {
      await again.service.stop();
    }
  });
  const [seconds, megabytes] = [runs.map((one) => one.seconds), runs.map((one) => one.megabytes)];
  return {
    title: 'Starting with ten million names',
    method: `On one core, from running serve to a blocked answer, with the database in the system's file cache. Memory is
      the resident set at that moment. A quick run has one million names. Medians of ${lab.rounds}, with their range.`,
    table: { columns: ['names', 'seconds', 'resident MB'], rows: [[count, withRange(seconds), withRange(megabytes)]] },
    charts: [],
    targets: [atMost('seconds to start with those names', seconds, 2, 1), atMost('MB then', megabytes, 250)],
  };
}

/** Keeps the load up until a wholly different list is in place and the old one has been freed. */
async function whileReplacing(lab: Lab, server: Server, rate: number, edition: number): Promise<Replacement> {
  const other = lab.blockList(MILLION, edition);
  const finish = new AbortController();
  const load = dnsperf(server, {
    queries: lab.hotQueries(),
    seconds: 120,
    until: finish.signal,
    rate,
    outstanding: OUTSTANDING,
    latencies: true,
    warmUp: Math.round(rate * SETTLING_SECONDS),
  });
  await sleep(SETTLING_SECONDS * 1000);
  let report = '';
  const replace = async (): Promise<void> => {
    report = await tool(server.launch, 'list-load', '--json', '--name', LIST, '--replace', other);
  };
  const seconds = await secondsTaken(replace).finally(() => sleep(1000).then(() => finish.abort()));
  if (JSON.parse(report).added !== MILLION - 1) throw new Error(`the list was not replaced: ${report}`);
  await untilAnswer(server, BLOCKED_NAME, isBlocked);
  return { seconds, ...(await load) };
}

interface Replacement extends LoadResult {
  readonly seconds: number;
}

export function replacing(lab: Lab): Promise<Section> {
  return withServers([() => startWarm(lab, cacheserve, { blockList: lab.blockList() })], async ([server]) => {
    const peak = (): Promise<LoadResult> => dnsperf(server, { queries: lab.hotQueries(), seconds: lab.seconds / 2 });
    const started = sleep(START_UP_SECONDS * 1000);
    const rate = medianOf((await interleaved([server], 3, peak))[0], 'perSecond') / 2;
    await started;
    const [runs] = await interleaved([server], lab.rounds, (_, round) =>
      whileReplacing(lab, server, rate, 2 - (round % 2)),
    );
    const at = (percent: number): number[] => runs.map(({ latencies }) => percentile(latencies, percent));
    const lost = runs.reduce((sum, one) => sum + one.lost, 0);
    const seconds = withRange(runs.map((one) => one.seconds));
    return {
      title: 'Latency while a million names are replaced',
      method: `dnsperf sends cache hits at half the rate that it could reach, while list-load replaces the million names by
        a million others. The tool and the daemon share one core. The daemon is over ${START_UP_SECONDS} s old by then.
        Medians of ${lab.rounds}, with their range.`,
      table: {
        columns: ['queries per second', 'seconds to replace', 'p50 ms', 'p99 ms', 'p99.9 ms', 'lost in all'],
        rows: [[rate, seconds, ...[50, 99, 99.9].map((percent) => withRange(at(percent))), lost]],
      },
      charts: [],
      targets: [
        atMost('p99 ms while the list is replaced', at(99), 20, 5),
        atMost('queries lost while the list is replaced', lost, 0),
      ],
    };
  });
}

/** Every list has a name in one of the domains that are asked for, so that no filter of domains rules the lists out. */
function listPolicies(count: number, namesEach: number): string {
  const names = listNames(count * namesEach, 1);
  const policies = Array.from({ length: count }, (_, index) => {
    const own = [`ads.${SITE_NAMES[index]}`, ...Array.from({ length: namesEach - 1 }, () => names.next().value)];
    return `{ object => name-list name => list${index} }
      ${own.map((name) => `{ object => name-node list => list${index} name => ${name} }`).join('\n')}
      { object => policy name => policy${index} selector => (qname (list${index} subdomain)) action => answer-nxdomain }
      { object => binding policy => policy${index} server => 1 priority => ${index} }\n`;
  });
  return policies.join('');
}

export function manyPolicies(lab: Lab): Promise<Section> {
  const namesEach = lab.options.quick ? 20 : 1000;
  const counts = [1, POLICIES];
  const starters = counts.map(
    (count) => () => startWarm(lab, cacheserveWith(`cacheserve, ${count} bound`, listPolicies(count, namesEach))),
  );
  return withServers(starters, async (servers) => {
    for (const [index, server] of servers.entries()) {
      const answer = await ask(server, `a.ads.${SITE_NAMES[counts[index] - 1]}`);
      if (answer === undefined || !isBlocked(answer)) throw new Error('the last policy does not block its names');
    }
    const measure = (server: Server): Promise<HitRates> => hitRates(lab, server, lab.seconds * 0.75);
    await interleaved(servers, 1, measure);
    const [one, many] = await interleaved(servers, lab.rounds, measure);
    const cost = (key: keyof HitRates): number[] => one.map((result, round) => result[key] / many[round][key]);
    return {
      title: 'What many list policies cost a cache hit',
      method: `Each policy has a name-list of its own with ${namesEach} names. None matches the names that are asked for, so
        each query passes all policies. Cost is CPU time for a hit. Medians of ${lab.rounds} interleaved runs.`,
      table: {
        columns: ['configuration', 'hits per CPU-second', 'the same from the batching generator', 'resident MB'],
        rows: [one, many].map((results, index) => [
          servers[index].name,
          medianOf(results, 'perCpuSecond'),
          medianOf(results, 'saturated'),
          servers[index].service.residentMegabytes(),
        ]),
      },
      charts: [],
      targets: [
        atMost(`cost of a hit with ${POLICIES} list policies / one`, cost('perCpuSecond'), 2, 1.2),
        atMost('the same from the batching generator', cost('saturated'), 2, 1.2),
      ],
    };
  });
}

/** diff exits with 1 when it finds a difference, which `run` would take for a failure. */
async function diffOneName(launch: Launch): Promise<void> {
  const command = [...CACHESERVE, 'diff', 'before.vdb2', 'after.vdb2'];
  const report = await run(['sh', '-c', '"$@"; test $? = 1', 'sh', ...command], launch);
  if (!report.includes('one-more.example')) throw new Error(`diff did not find the name:\n${report}`);
}

export async function listTools(lab: Lab): Promise<Section> {
  const folder = lab.newFolder();
  const launch: Launch = { folder, cores: lab.cores.server.slice(0, 1), env: environmentIn(folder) };
  const load = (database: string): Promise<string> =>
    tool(launch, 'list-load', '-c', database, '--name', LIST, lab.blockList());
  await load('before.vdb2');
  const policy = `policy.add name=block selector=(qname (${LIST} subdomain)) action=answer-nxdomain`;
  for (const command of [policy, 'binding.add policy=block server=1 priority=10'])
    await tool(launch, 'tell', '-c', 'before.vdb2', command);
  copyFileSync(join(folder, 'before.vdb2'), join(folder, 'after.vdb2'));
  await tool(launch, 'tell', '-c', 'after.vdb2', `name-node.add list=${LIST} name=one-more.example`);
  const commands: [string, (round: number) => Promise<unknown>][] = [
    ['list-load', (round) => load(`round${round}.vdb2`)],
    ['check', () => tool(launch, 'check', '-c', 'after.vdb2')],
    ['diff of one name', () => diffOneName(launch)],
  ];
  const times = await interleaved(commands, lab.rounds, ([, work], round) => secondsTaken(() => work(round)));
  const toLoad = (index: number): number[] => times[index].map((seconds, round) => seconds / times[0][round]);
  return {
    title: 'check and diff at a million names',
    method: `Offline, on one core. diff compares two databases. Medians of ${lab.rounds} interleaved runs, with their range.`,
    table: { columns: ['command', 'seconds'], rows: commands.map(([name], index) => [name, withRange(times[index])]) },
    charts: [],
    targets: [atMost('check / list-load', toLoad(1), 1), atMost('diff of one name / list-load', toLoad(2), 1)],
  };
}
