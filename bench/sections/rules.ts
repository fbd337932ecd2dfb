import { type Lab, MILLION } from '../lab/lab.js';
import { listNames, seededRandom } from '../lab/names.js';
import { interleaved, median, medianOf } from '../lab/statistics.js';
import { type HitRates, hitRates } from '../load/batched.js';
import { isBlocked, untilAnswer } from '../load/probe.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { cacheserveWith, tool } from '../servers/cacheserve.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

const LISTS = ['one', 'two', 'three', 'four', 'five'];
const PATTERNS = 1000;
/** Without a rule, each of these would have an address. */
const BLOCKED_BY_NAME = 'www.last.site2.bench';
const BLOCKED_BY_PATTERN = 'track7.site3.bench';

/** In the shapes of public Adblock filters and Pi-hole lists. Some begin like the names that are asked for. */
function* patterns(count: number): Generator<string> {
  const random = seededRandom(2);
  let index = 0;
  for (const name of listNames(count - 1, 9)) {
    const [ending, word] = name.split('.').reverse();
    const host = ['www', 'ads', 'cdn', 'site', 'log'][Math.floor(random() * 5)];
    yield [
      `||${host}*.${word}.${ending}^`,
      `||${word}-*.${ending}^`,
      `||${word}.*`,
      `-${word}.`,
      `/(^|\\.)${word}[0-9]*\\.(com|net|${ending})$/`,
      `/^(.+[_.-])?${word}s?[0-9]*[_.-]/`,
      `/^[a-z0-9]{3,8}\\.${word}\\.${ending}$/`,
    ][index++ % 7];
  }
  yield '/^track[0-9]+\\./';
}

async function startWithRules(lab: Lab, title: string, withPatterns: boolean): Promise<Server> {
  const objects = `${LISTS.map((name) => `{ object => rule-list name => ${name} }`).join('\n')}
    { object => policy name => firewall selector => (and ()) action => (apply-rules (${LISTS.join(' ')})) }
    { object => binding policy => firewall server => 1 priority => 10 }`;
  const server = await startWarm(lab, cacheserveWith(`cacheserve, ${title}`, objects));
  const rules = lab.options.quick ? 20_000 : MILLION / LISTS.length;
  try {
    for (const [index, name] of LISTS.entries()) {
      const file = lab.file(`rules-${name}-${withPatterns}.txt`, function* () {
        for (const domain of listNames(rules, index + 1)) yield `||${domain}^`;
        if (index === LISTS.length - 1) yield `||${BLOCKED_BY_NAME}^`;
        if (withPatterns) yield* [...patterns(PATTERNS)].filter((_, position) => position % LISTS.length === index);
      });
      await tool(
        server.launch,
        'list-load',
        '-t',
        'rule-list',
        '--format',
        'adblock',
        '--strict',
        '--name',
        name,
        file,
      );
    }
    for (const name of withPatterns ? [BLOCKED_BY_NAME, BLOCKED_BY_PATTERN] : [BLOCKED_BY_NAME])
      await untilAnswer(server, name, isBlocked);
    return server;
  } catch (error) {
    await server.service.stop();
    throw error;
  }
}

export function ruleHits(lab: Lab): Promise<Section> {
  const rounds = lab.rounds;
  const starters = [
    () => startWarm(lab, cacheserveWith('cacheserve, bare')),
    () => startWithRules(lab, 'five rule-lists', false),
    () => startWithRules(lab, `and ${PATTERNS} patterns`, true),
  ];
  return withServers(starters, async (servers) => {
    const measure = (server: Server): Promise<HitRates> => hitRates(lab, server, lab.seconds * 0.75);
    await interleaved(servers, 1, measure);
    const results = await interleaved(servers, rounds, measure);
    const cost = (index: number, key: keyof HitRates = 'perCpuSecond'): number[] =>
      results[0].map((bare, round) => bare[key] / results[index][round][key]);
    const table: Table = {
      columns: ['configuration', 'hits per CPU-second', 'cost', 'cost, batching generator'],
      rows: servers.map(({ name }, index) => [
        name,
        medianOf(results[index], 'perCpuSecond'),
        median(cost(index)),
        median(cost(index, 'saturated')),
      ]),
    };
    return {
      title: 'What rule-lists cost a cache hit',
      method: `No rule matches the names that are asked for, so each query passes all five lists. They hold a million rules
        in all (100,000 in a quick run), and the patterns are spread evenly over them. Cost is CPU time for a hit,
        relative to the bare configuration. Medians of ${rounds} interleaved runs.`,
      table,
      charts: [barsOf(table, 2), barsOf(table, 3)],
      targets: [
        atMost('cost of a hit through five rule-lists / bare', cost(1), 1.2),
        atMost(`the same with ${PATTERNS} patterns`, cost(2), 1.5),
      ],
    };
  });
}
