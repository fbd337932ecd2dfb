import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../src/engine/channel/client.js';
import type { Lab } from '../lab/lab.js';
import { BLOCKED_NAME } from '../lab/names.js';
import { Service } from '../lab/process.js';
import { median, secondsTaken } from '../lab/statistics.js';
import { checkAnswers, isBlocked, untilAnswer } from '../load/probe.js';
import { atMost, type Section } from '../report/model.js';
import { CACHESERVE, cacheserveWith, channelOf, tool } from '../servers/cacheserve.js';
import { type Server, start, withServers } from '../servers/server.js';

const LAYER = `
  { object => layer name => feed priority => 10 }
  { object => name-list layer => feed name => threats }
  { object => policy layer => feed name => stop selector => (qname (threats subdomain)) action => answer-nxdomain }
  { object => binding layer => feed policy => stop server => 1 priority => 1 }`;
const NODES = 3;
const ADDED_NAMES = 11;
const ELECTION_TRIES = 60;

function startCluster(lab: Lab): { addresses: string[]; brokers: Service[] } {
  const ports = Array.from({ length: NODES }, () => ({ client: lab.newPort(), route: lab.newPort() }));
  const routes = ports.map(({ route }) => `"nats://127.0.0.1:${route}"`).join();
  const brokers = ports.map(({ client, route }) => {
    const folder = lab.newFolder();
    const settings = `server_name: n${client}
      listen: "127.0.0.1:${client}"
      jetstream { store_dir: "${folder}" }
      cluster { name: bench, listen: "127.0.0.1:${route}", routes: [${routes}] }\n`;
    writeFileSync(join(folder, 'nats.conf'), settings);
    return new Service(['nats-server', '-c', 'nats.conf'], { folder });
  });
  return { addresses: ports.map(({ client }) => `127.0.0.1:${client}`), brokers };
}

async function startPublisher(source: Server, addresses: readonly string[]): Promise<Service> {
  const words = ['publish', '--layer', 'feed', '--nats', addresses.join()];
  for (let tries = 1; ; tries++) {
    try {
      await tool(source.launch, ...words, '--once');
      return new Service([...CACHESERVE, ...words], source.launch);
    } catch (error) {
      // A new cluster has no leader yet.
      if (tries === ELECTION_TRIES) throw error;
      await sleep(250);
    }
  }
}

/** Milliseconds from sending each `name-node.add` to the source until every follower blocks the name. */
function propagation(lab: Lab, source: Server, following: string, label: string): Promise<number[]> {
  const follower = cacheserveWith('follower', `{ object => layer name => feed priority => 10 ${following} }`);
  const starters = Array.from({ length: NODES }, () => () => start(lab, follower));
  return withServers(starters, async (nodes) => {
    const blockedEverywhere = (name: string): Promise<unknown> =>
      Promise.all(nodes.map((node) => untilAnswer(node, name, isBlocked)));
    await blockedEverywhere(BLOCKED_NAME);
    const client = await connect(channelOf(source.site));
    const times: number[] = [];
    for (let index = 0; index < ADDED_NAMES; index++) {
      const name = `${label}${index}.site2.bench`;
      for (const node of nodes) await checkAnswers(node, [name]);
      const add = (): Promise<unknown> => client.call({ type: 'name-node.add', layer: 'feed', list: 'threats', name });
      times.push((await secondsTaken(() => add().then(() => blockedEverywhere(name)))) * 1000);
    }
    await client.close();
    return times;
  });
}

export async function fleet(lab: Lab): Promise<Section> {
  const listSize = lab.options.quick ? 10_000 : 100_000;
  const { addresses, brokers } = startCluster(lab);
  const paths = await withServers([() => start(lab, cacheserveWith('source', LAYER))], async ([source]) => {
    await tool(source.launch, 'list-load', '--layer', 'feed', '--name', 'threats', lab.blockList(listSize));
    const direct = await propagation(
      lab,
      source,
      `server => (${channelOf(source.site).replaceAll('#', ' ')})`,
      'direct',
    );
    brokers.push(await startPublisher(source, addresses));
    const streamed = await propagation(lab, source, `stream => { servers => (${addresses.join(' ')}) }`, 'streamed');
    return Object.entries({ 'the channel': direct, JetStream: streamed });
  }).finally(() => Promise.all(brokers.map((broker) => broker.stop())));
  return {
    title: 'One name to a fleet',
    method: `A name is added to a layer that holds ${listSize}, and ${NODES} followers are asked for it until all block it.
      JetStream is a cluster of ${NODES}. All the resolvers share one core. ${ADDED_NAMES} names on each path.`,
    table: {
      columns: ['path', 'median ms', 'slowest ms'],
      rows: paths.map(([path, times]) => [path, median(times), Math.max(...times)]),
    },
    charts: [],
    targets: paths.map(([path, times]) =>
      atMost(`slowest ms from an added name to every node, by ${path}`, Math.max(...times), 1000),
    ),
  };
}
