import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AUTHORITIES, ROOT_SERVER } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { BLOCKED_NAME } from '../lab/names.js';
import { interleaved, median, secondsTaken } from '../lab/statistics.js';
import { subscriberAddress } from '../lab/subscribers.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { CACHESERVE, cacheserve, environmentIn, LIST, tool } from '../servers/cacheserve.js';
import { start, withServers } from '../servers/server.js';

const VIEWS = 100_000;

interface Case {
  readonly name: string;
  readonly folder: string;
  readonly words: readonly string[];
  readonly expected: RegExp;
  readonly must?: number;
}

function* site(views: number, action: string): Generator<string> {
  yield `{ object => resolver name => world hints => ('.' ((${ROOT_SERVER} (${AUTHORITIES.root})))) }`;
  yield `{ object => name-list name => ${LIST} }`;
  yield `{ object => policy name => block selector => (qname (${LIST} subdomain)) action => ${action} }`;
  yield '{ object => binding policy => block server => 1 priority => 10 }';
  for (let index = 0; index < views; index++) {
    yield `{ object => view name => v${index} resolver => world }`;
    yield `{ object => view-selector source-address => ${subscriberAddress(index)} view => v${index} }`;
  }
}

function timeOf({ folder, words, expected }: Case): Promise<number> {
  const [program, ...start] = CACHESERVE;
  return secondsTaken(async () => {
    const { stdout, stderr } = spawnSync(program, [...start, ...words], {
      cwd: folder,
      env: environmentIn(folder),
      encoding: 'utf8',
    });
    if (!expected.test(stdout) || /Not examined/.test(stdout))
      throw new Error(`${words.join(' ')} gave ${stdout}${stderr}`);
  });
}

export async function changes(lab: Lab): Promise<Section> {
  const folder = lab.newFolder();
  const launch = { folder, env: environmentIn(folder) };
  const views = lab.options.quick ? VIEWS / 10 : VIEWS;
  const file = (count: number, action: string): string =>
    lab.file(`site-${count}-${action}.conf`, () => site(count, action));
  writeFileSync(join(folder, 'one.txt'), `${BLOCKED_NAME}\n`);
  for (const [database, count, list] of [
    ['list.vdb2', 1, lab.blockList()],
    ['views.vdb2', views, 'one.txt'],
  ] as const) {
    await tool(launch, 'loadconf', '--all', '-c', database, file(count, 'answer-nxdomain'));
    await tool(launch, 'list-load', '-c', database, '--name', LIST, list);
  }
  const why = ['why', BLOCKED_NAME];
  const explained = /is blocked.*matches the entry.*added in revision/s;
  return withServers([() => start(lab, cacheserve, { blockList: lab.blockList() })], async ([server]) => {
    const cases: Case[] = [
      {
        name: 'plan, one policy over a million names',
        folder,
        words: ['plan', '-c', 'list.vdb2', file(1, 'refuse')],
        expected: /blocked -> refused.*\n *1,000,000 names/,
        must: 1,
      },
      {
        name: `plan, one policy over ${views} views`,
        folder,
        words: ['plan', '-c', 'views.vdb2', file(views, 'refuse')],
        expected: /blocked -> refused/,
        must: 5,
      },
      {
        name: 'why, of a daemon with a million names',
        folder: server.site.folder,
        words: why,
        expected: explained,
        must: 0.3,
      },
      {
        name: 'why, of that database without a daemon',
        folder,
        words: [...why, '-c', 'list.vdb2', '--client', subscriberAddress(0)],
        expected: explained,
      },
    ];
    const times = await interleaved(cases, lab.rounds, timeOf);
    const table: Table = {
      columns: ['command', 'median s', 'fastest', 'slowest'],
      rows: cases.map(({ name }, index) => [
        name,
        median(times[index]),
        Math.min(...times[index]),
        Math.max(...times[index]),
      ]),
    };
    return {
      title: 'Plans and explanations',
      method: `Whole commands, ${lab.rounds} times each. Both plans change the action of the one policy, which every view meets.`,
      table,
      charts: [barsOf(table, 1)],
      targets: cases.flatMap(({ name, must }, index) =>
        must === undefined ? [] : atMost(`${name}, s`, times[index], must),
      ),
    };
  });
}
