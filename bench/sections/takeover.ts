import { setTimeout as sleep } from 'node:timers/promises';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { Service } from '../lab/process.js';
import { percentile, secondsTaken, withRange } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { checkAnswers } from '../load/probe.js';
import { atMost, type Section } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { type Server, startWarm } from '../servers/server.js';

const RATE = 20_000;
const HITS_FOR_EACH_MISS = 9;
const LONGEST_SECONDS = 15;

interface Round {
  readonly seconds: number;
  readonly lost: number;
  readonly p99: number;
  readonly slowest: number;
}

function mixedQueries(lab: Lab, round: number): string {
  return lab.queryFile(`takeover-${round}`, () =>
    hostNames(`takeover-${round}-`, RATE * LONGEST_SECONDS).map((name, index) =>
      index % (HITS_FOR_EACH_MISS + 1) === 0 ? name : lab.hotNames[index % lab.hotNames.length],
    ),
  );
}

async function replace(lab: Lab, old: Server, round: number): Promise<[Server, Round]> {
  const queries = mixedQueries(lab, round);
  const end = new AbortController();
  // The load's CPU time is not wanted here, and the old process cannot be asked for it after it has ended.
  const endpoint = { ...old, service: { cpuSeconds: () => 0 } };
  const load = dnsperf(endpoint, { queries, rate: RATE, outstanding: 10_000, latencies: true, until: end.signal });
  await sleep(500);
  const service = new Service([...cacheserve.configure(old.site).command, '--takeover'], old.launch);
  const seconds = await secondsTaken(async () => {
    while (!old.service.ended && !service.ended) await sleep(10);
  });
  // dnsperf counts a query as lost after 2 s.
  await sleep(2100);
  end.abort();
  const { lost, latencies } = await load;
  const server = { ...old, service };
  await checkAnswers(server, lab.hotNames);
  if (service.ended) throw new Error(`the takeover failed:\n${service.log()}`);
  return [server, { seconds, lost, p99: percentile(latencies, 99), slowest: percentile(latencies, 100) }];
}

export async function takeover(lab: Lab): Promise<Section> {
  let server = await startWarm(lab, cacheserve);
  const rounds: Round[] = [];
  try {
    while (rounds.length < lab.rounds) {
      const [next, round] = await replace(lab, server, rounds.length);
      server = next;
      rounds.push(round);
    }
  } finally {
    await server.service.stop();
  }
  const all = (key: keyof Round): number[] => rounds.map((round) => round[key]);
  return {
    title: 'A takeover under load',
    method: `dnsperf sends ${RATE} queries a second, of which one in ${HITS_FOR_EACH_MISS + 1} is a cache miss, while a new process takes
      over on the same core. The figures cover the time from just before its start until 2 s after the old one has
      ended. Medians and ranges of ${lab.rounds} takeovers in a row.`,
    table: {
      columns: ['seconds', 'lost', 'p99 ms', 'slowest ms'],
      rows: [(['seconds', 'lost', 'p99', 'slowest'] as const).map((key) => withRange(all(key)))],
    },
    charts: [],
    targets: [atMost('queries lost in the worst takeover', Math.max(...all('lost')), 0)],
  };
}
