import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../src/engine/base/value.js';
import { connect } from '../../src/engine/channel/client.js';
import type { Lab } from '../lab/lab.js';
import { interleaved, median, secondsTaken } from '../lab/statistics.js';
import { atMost, type Section } from '../report/model.js';
import { cacheserveWith, channelOf, LIST } from '../servers/cacheserve.js';
import { type Server, start, withServers } from '../servers/server.js';

const ASSERTIONS = 1000;
const POLICIES = 10;
const ROUNDS = 21;
const SETTLING_MILLISECONDS = 1000;

const lines = (count: number, line: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => line(index)).join('\n');

const POLICY_OBJECTS = lines(
  POLICIES,
  (
    index,
  ) => `{ object => policy name => p${index} selector => (qname-is (p${index}.example subdomain)) action => refuse }
    { object => binding policy => p${index} view => world priority => ${20 + index} }`,
);
const ASSERTION_OBJECTS = lines(
  ASSERTIONS,
  (index) => `{ object => assertion name => a${index} qname => www.site${index}.example
    client-address => 100.64.${index >> 8}.${index & 255} expect => resolved }`,
);

const CHANGES: Readonly<Record<string, (round: number) => Table>> = {
  'change a policy': (round) => ({ type: 'policy.update', name: 'p0', action: round % 2 ? 'refuse' : 'drop' }),
  'add a name to the list': (round) => ({ type: 'name-node.add', list: LIST, name: `added${round}.example` }),
};

async function withClient<Result>(
  server: Server,
  use: (call: (request: Table) => Promise<Table>) => Promise<Result>,
): Promise<Result> {
  const client = await connect(channelOf(server.site));
  try {
    return await use((request) => client.call(request));
  } finally {
    await client.close();
  }
}

/** Fails unless the assertions are really in force. */
function checkGuarded(server: Server): Promise<void> {
  return withClient(server, async (call) => {
    const breaking = { type: 'name-node.add', list: LIST, name: `site${ASSERTIONS - 1}.example` };
    const outcome = await call(breaking).catch((error: Error) => error.message);
    if (!String(outcome).startsWith('assertion failed')) throw new Error('a change that breaks an assertion was made');
  });
}

export function assertions(lab: Lab): Promise<Section> {
  const starts = [POLICY_OBJECTS, POLICY_OBJECTS + ASSERTION_OBJECTS].map(
    (objects) => () => start(lab, cacheserveWith('cacheserve', objects), { blockList: lab.blockList() }),
  );
  return withServers(starts, async (servers) => {
    await sleep(SETTLING_MILLISECONDS);
    const rows: [string, number, number, number][] = [];
    for (const [name, requestOf] of Object.entries(CHANGES)) {
      const times = await interleaved(servers, ROUNDS, (server, round) =>
        withClient(server, async (call) => 1000 * (await secondsTaken(() => call(requestOf(round))))),
      );
      const [without, guarded] = times.map(median);
      if (rows.length === 0)
        rows.push([`the first change, a second after the start`, times[0][0], times[1][0], times[1][0] - times[0][0]]);
      rows.push([name, without, guarded, guarded - without]);
    }
    await checkGuarded(servers[1]);
    return {
      title: 'What assertions add to a change',
      method: `Two daemons with a million-name list and ${POLICIES + 1} bound policies, one of them with ${ASSERTIONS}
        assertions that pass every policy. The time is from a request on the channel to its response. The first row is one
        run; the others are medians of ${ROUNDS} interleaved runs.`,
      table: { columns: ['change', 'ms without', `ms with ${ASSERTIONS}`, 'ms added'], rows },
      charts: [],
      targets: rows.map(([name, , , added]) => atMost(`ms that ${ASSERTIONS} assertions add: ${name}`, added, 50)),
    };
  });
}
