import { connect } from '../../src/engine/channel/client.js';
import type { Lab } from '../lab/lab.js';
import { interleaved, median, medianOf, medianRatio, secondsTaken } from '../lab/statistics.js';
import { fromSubscribers, SUBSCRIBER_NETWORK, subscriberAddress } from '../lab/subscribers.js';
import { type HitRates, hitRates } from '../load/batched.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { cacheserveWith, channelOf } from '../servers/cacheserve.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

const RATELIMITER = `
  { object => ratelimiter name => clients fields => ((client-network (32 128))) qps => 10000000 maximum-entries => 200000 }
  { object => policy name => limit selector => (ratelimiter clients) action => drop }
  { object => binding policy => limit server => 1 priority => 20 }`;
const RECORDING = '{ object => monitoring querystore => { max-size => 2G } }';
const ADDED_VIEWS = 15;

function parentalPolicy(name: string): string {
  return `{ object => policy name => ${name} selector => (qname-is (games.bench subdomain)) action => refuse }\n`;
}

function subscriberViews(sources: readonly string[], policyEach = false): string {
  const views = sources.map(
    (source, index) => `${policyEach ? parentalPolicy(`parental${index}`) : ''}
    { object => view name => home${index} resolver => world }
    { object => view-selector source-address => ${source} view => home${index} }
    { object => binding policy => parental${policyEach ? index : ''} view => home${index} priority => 10 }`,
  );
  return parentalPolicy('parental') + views.join('');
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

function startersFor(lab: Lab, views: number): (() => Promise<Server>)[] {
  const homes = Array.from({ length: views }, (_, index) => subscriberAddress(index));
  const variant = (name: string, objects: string, blockList?: string) => (): Promise<Server> =>
    startWarm(lab, cacheserveWith(`cacheserve, ${name}`, objects), { blockList });
  const starters = [
    variant('bare', ''),
    variant('list and ratelimiter', RATELIMITER, lab.blockList()),
    variant('recording', RECORDING),
    variant('one view', subscriberViews([SUBSCRIBER_NETWORK])),
    variant(`${views} views`, subscriberViews(homes)),
  ];
  return lab.options.quick ? starters : [...starters, variant('and a policy each', subscriberViews(homes, true))];
}

export async function overhead(lab: Lab): Promise<Section> {
  const [views, rounds] = lab.options.quick ? [3000, 3] : [100_000, 7];
  return withServers(startersFor(lab, views), async (servers) => {
    const [bare, limited, recording, oneView, manyViews] = servers.keys();
    const measure = (server: Server): Promise<HitRates> => hitRates(lab, server, lab.seconds * 0.75, views);
    const results = await fromSubscribers(
      views,
      servers.map(({ port }) => port),
      async () => {
        await interleaved(servers, lab.options.quick ? 0 : 2, measure);
        return interleaved(servers, rounds, measure);
      },
    );
    await checkRecorded(
      servers[recording],
      results[recording].reduce((sum, { answers }) => sum + answers, 0),
    );
    const cost = (index: number, key: keyof HitRates = 'perCpuSecond'): number =>
      medianRatio(results[index < oneView ? bare : oneView], results[index], key);
    const table: Table = {
      columns: [
        'configuration',
        'hits per CPU-second',
        'cost',
        'cost, batching generator',
        'seconds to start',
        'resident MB',
      ],
      rows: servers.map(({ name, startSeconds, service }, index) => [
        name,
        medianOf(results[index], 'perCpuSecond'),
        cost(index),
        cost(index, 'saturated'),
        startSeconds,
        service.residentMegabytes(),
      ]),
    };
    const adding = await millisecondsToAddView(servers[manyViews], views);
    return {
      title: 'What features cost a cache hit',
      method: `dnsperf's queries come from ${views} subscribers at random. Cost is CPU time for a hit, relative to the bare
        configuration, or for views to the one view. Each view has a view-selector and a binding. Recording includes the
        thread that writes the query store, which must then hold the queries. Starting includes loadconf. Medians of
        ${rounds} interleaved runs.`,
      table,
      charts: [barsOf(table, 2), barsOf(table, 3)],
      targets: [
        atMost('cost of a hit with a list and a ratelimiter / bare', cost(limited), 1.2),
        atMost('percent of hits lost to recording', (1 - 1 / cost(recording)) * 100, 15),
        atMost(`cost of a hit with ${views} views / one`, cost(manyViews), 1.2),
        atMost(`ms to add a view, selector and binding to ${views}`, adding, 50),
      ],
    };
  });
}
