import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Lab, MILLION } from '../lab/lab.js';
import { type Launch, run } from '../lab/process.js';
import { interleaved, median, secondsTaken } from '../lab/statistics.js';
import { atMost, type Cell, type Section, type Target } from '../report/model.js';
import { CACHESERVE, cacheserve, environmentIn, LIST, tool } from '../servers/cacheserve.js';
import { unbound } from '../servers/peers.js';
import { start, withServers } from '../servers/server.js';
import { startWithList } from './start.js';

interface Cost {
  readonly seconds: number;
  readonly megabytes: number;
}

const TELL_ROUNDS = 15;

async function costOf(launch: Launch, ...words: string[]): Promise<Cost> {
  await run(['/usr/bin/time', '--output', 'cost', '--format', '%e %M', ...CACHESERVE, ...words], launch);
  const [seconds, kilobytes] = readFileSync(join(launch.folder, 'cost'), 'utf8').split(' ').map(Number);
  return { seconds, megabytes: kilobytes / 1024 };
}

async function askOffline(launch: Launch, database: string, command: string): Promise<Record<string, string>> {
  return JSON.parse(await tool(launch, 'tell', '--json', '-c', database, command));
}

/** Loads a list into a database and checks that all of it is there. */
async function loadList(launch: Launch, database: string, file: string, count: number): Promise<Cost> {
  const cost = await costOf(launch, 'list-load', '-c', database, '--name', LIST, '--replace', file);
  await checkCount(launch, database, count);
  return cost;
}

async function checkCount(launch: Launch, database: string, expected: number): Promise<void> {
  const { count } = await askOffline(launch, database, 'name-node.count');
  if (Number(count) !== expected) throw new Error(`${database} holds ${count} names of ${expected}`);
}

/** The seconds that `tell` and an empty Node program take. */
function tellAndNode(lab: Lab): Promise<number[]> {
  return withServers([() => start(lab, cacheserve)], async ([{ launch }]) => {
    const commands = [
      [...CACHESERVE, 'tell', 'cacheserve', 'version'],
      [process.execPath, '-e', '0'],
    ];
    const client = { ...launch, cores: undefined };
    return (await interleaved(commands, TELL_ROUNDS, (command) => secondsTaken(() => run(command, client)))).map(
      median,
    );
  });
}

export async function tools(lab: Lab): Promise<Section> {
  const folder = lab.newFolder();
  const launch: Launch = { folder, cores: lab.cores.server.slice(0, 1), env: environmentIn(folder) };
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  const note = (what: string, cost: Cost): Cost => {
    rows.push([what, cost.seconds, cost.megabytes]);
    return cost;
  };
  const expect = (measure: string, value: number, must: number): unknown => targets.push(atMost(measure, value, must));

  const million = note('list-load, a million names', await loadList(launch, 'one.vdb2', lab.blockList(), MILLION));
  const peer = note('Unbound starting with them', await startWithList(lab, unbound));
  expect('list-load of a million / start of Unbound', million.seconds / peer.seconds, 0.5);

  const stored = statSync(join(folder, 'one.vdb2')).size;
  const historyBytes = async (): Promise<number> =>
    Number((await askOffline(launch, 'one.vdb2', 'history.retention')).bytes);
  const before = await historyBytes();
  note('list-load, 1% of them changed', await loadList(launch, 'one.vdb2', lab.blockList(MILLION, 2, 100), MILLION));
  expect(
    'history added by a 1% change, percent of the stored list',
    (((await historyBytes()) - before) / stored) * 100,
    5,
  );

  if (!lab.options.quick) {
    const dump = note('dumpconf --all', await costOf(launch, 'dumpconf', '--all', '-c', 'one.vdb2', '-o', 'dump.conf'));
    expect('MB for dumpconf --all of a million', dump.megabytes, 300);
    const load = note('loadconf --all', await costOf(launch, 'loadconf', '--all', '-c', 'copy.vdb2', 'dump.conf'));
    await checkCount(launch, 'copy.vdb2', MILLION);
    expect('MB for loadconf --all of a million', load.megabytes, 300);

    const count = 10 * MILLION;
    const ten = note('list-load, ten million names', await loadList(launch, 'ten.vdb2', lab.blockList(count), count));
    expect('list-load of ten million / one million', ten.seconds / million.seconds, 12);
    expect('MB for list-load of ten million', ten.megabytes, 1000);
  }

  const [tell, node] = await tellAndNode(lab);
  rows.push(['tell cacheserve version', tell, ''], ['node -e 0', node, '']);
  expect('tell cacheserve version / node -e 0', tell / node, 2);
  return {
    title: 'The configuration tools',
    method: `Offline, on one core, each run once; the last two rows are medians of ${TELL_ROUNDS} interleaved runs. The names
      that change are spread evenly over the list.`,
    table: { columns: ['command', 'seconds', 'peak resident MB'], rows },
    charts: [],
    targets,
  };
}
