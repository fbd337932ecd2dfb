import { connect } from '../../src/engine/channel/client.js';
import type { Lab } from '../lab/lab.js';
import { interleaved, median, medianOf, medianRatio, secondsTaken } from '../lab/statistics.js';
import { batchedLoad, subscriberAddress } from '../load/batched.js';
import { dnsperf } from '../load/dnsperf.js';
import { barsOf, type Section, type Table, type Target } from '../report/model.js';
import { cacheserve, cacheserveWith, channelOf } from '../servers/cacheserve.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

const RATELIMITER = `
  { object => ratelimiter name => clients fields => ((client-network (32 128))) qps => 10000000 }
  { object => policy name => limit selector => (ratelimiter clients) action => drop }
  { object => binding policy => limit server => 1 priority => 20 }`;
const RECORDING = '{ object => monitoring querystore => { max-size => 2G } }';
const ADDED_VIEWS = 15;

/** With a prefix of 12, one view takes the place of all the others. */
function subscriberViews(count: number, prefixLength = 32): string {
  const views = Array.from(
    { length: count },
    (_, index) => `
    { object => view name => home${index} resolver => world }
    { object => view-selector source-address => ${subscriberAddress(index)}/${prefixLength} view => home${index} }
    { object => binding policy => parental view => home${index} priority => 10 }`,
  );
  const policy =
    '{ object => policy name => parental selector => (qname-is (games.bench subdomain)) action => refuse }';
  return policy + views.join('');
}

/** The time until a new subscriber's view, selector and binding are all acknowledged, one command after another. */
async function millisecondsToAddView(server: Server, first: number): Promise<number> {
  const client = await connect(channelOf(server.site));
  const times: number[] = [];
  for (let index = first; index < first + ADDED_VIEWS; index++) {
    const view = `home${index}`;
    const add = async (): Promise<void> => {
      await client.call({ type: 'view.add', name: view, resolver: 'world' });
      await client.call({ type: 'view-selector.add', 'source-address': subscriberAddress(index), view });
      await client.call({ type: 'binding.add', policy: 'parental', view, priority: '10' });
    };
    times.push((await secondsTaken(add)) * 1000);
  }
  await client.close();
  return median(times);
}

/** Dropping records would be a cheap way to look fast. */
async function checkRecorded(server: Server, answers: number): Promise<void> {
  const client = await connect(channelOf(server.site, 'statmon'));
  const { count } = await client.call({ type: 'querystore.count' }).finally(() => client.close());
  if (!(Number(count) >= answers)) throw new Error(`the query store holds ${count} of over ${answers} queries`);
}

export async function overhead(lab: Lab): Promise<Section> {
  const views = lab.options.quick ? 10_000 : 100_000;
  const starters = [
    () => startWarm(lab, cacheserve),
    () =>
      startWarm(lab, cacheserveWith('cacheserve, list and ratelimiter', RATELIMITER), { blockList: lab.blockList() }),
    () => startWarm(lab, cacheserveWith('cacheserve, recording', RECORDING)),
    () => startWarm(lab, cacheserveWith('cacheserve, one view', subscriberViews(1, 12))),
    () => startWarm(lab, cacheserveWith(`cacheserve, ${views} views`, subscriberViews(views))),
  ];
  return withServers(starters, async (servers) => {
    const [, , recorder, oneView, manyViews] = servers;
    for (const server of [oneView, manyViews])
      batchedLoad(server, { names: lab.hotNames, seconds: lab.seconds * 2, subscribers: views });
    const results = await interleaved(servers, lab.rounds * 2 - 1, async (server) => {
      const seconds = lab.seconds * 0.75;
      if (server !== oneView && server !== manyViews) return dnsperf(server, { queries: lab.hotQueries(), seconds });
      return batchedLoad(server, { names: lab.hotNames, seconds, subscribers: views });
    });
    await checkRecorded(
      recorder,
      results[2].reduce((sum, { answers }) => sum + answers, 0),
    );
    const cost = (index: number, baseline: number): number =>
      medianRatio(results[baseline], results[index], 'perCpuSecond');
    const table: Table = {
      columns: ['configuration', 'hits per CPU-second', 'seconds to load and start', 'resident MB'],
      rows: servers.map(({ name, startSeconds, service }, index) => [
        name,
        medianOf(results[index], 'perCpuSecond'),
        startSeconds,
        service.residentMegabytes(),
      ]),
    };
    const atMost = (measure: string, value: number, must: number): Target => ({
      measure,
      value,
      bound: 'at most',
      must,
    });
    return {
      title: 'What features cost a cache hit',
      method: `The first three rows are driven by dnsperf. The last two need many source addresses, so they are driven by the
        batching generator, each query from a subscriber chosen at random. Every subscriber has a view, a view-selector and
        a binding. Recording includes the thread that writes the query store, and the store is asked that it holds the
        queries. Medians of ${lab.rounds * 2 - 1} interleaved runs.`,
      table,
      charts: [barsOf(table, 1)],
      targets: [
        atMost('cost of a hit with a list and a ratelimiter / bare', cost(1, 0), 1.2),
        atMost('percent of hits lost to recording', (1 - 1 / cost(2, 0)) * 100, 15),
        atMost(`cost of a hit with ${views} views / one`, cost(4, 3), 1.2),
        atMost(`ms to add a view, selector and binding to ${views}`, await millisecondsToAddView(manyViews, views), 50),
      ],
    };
  });
}
