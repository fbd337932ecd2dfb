// A scripted Kafka cluster, for the faults that librdkafka's mock cannot show. It counts records and keeps none.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { bodyOf, int16, int32, onFrames } from './kafka-gate.js';

const Api = { produce: 0, fetch: 1, metadata: 3, versions: 18 };
export const KafkaError = { leaderNotAvailable: 5, notLeader: 6, messageTooLarge: 10, unsupportedVersion: 35 };
/** Where a record batch has the number of its records. */
const RECORD_COUNT_AT = 57;

const text = (value) => [int16(value.length), Buffer.from(value)];
const list = (items) => [int32(items.length), items];
const NO_TEXT = int16(-1);
const int64 = (value) => [int32(0), int32(value)];

function versionsReply(version) {
  // librdkafka sends the present form of records only to a broker that has Fetch 4.
  const ranges = [
    [Api.produce, 3, 7],
    [Api.fetch, 4, 4],
    [Api.metadata, 4, 4],
    [Api.versions, 0, 0],
  ];
  return [int16(version > 0 ? KafkaError.unsupportedVersion : 0), list(ranges.map((range) => range.map(int16)))];
}

function metadataReply({ brokers, leaders }, topic) {
  const nodes = brokers.map(({ port }, id) => [int32(id), text('127.0.0.1'), int32(port), NO_TEXT]);
  const partitions = leaders.map((leader, index) => {
    const replicas = list([int32(Math.max(leader, 0))]);
    return [int16(leader < 0 ? KafkaError.leaderNotAvailable : 0), int32(index), int32(leader), replicas, replicas];
  });
  return [int32(0), list(nodes), NO_TEXT, int32(0), list([[int16(0), text(topic), Buffer.of(0), list(partitions)]])];
}

/** Takes requests for one partition, as both clients send them. */
function produceReply(cluster, id, topic, body) {
  const at = 2 + 2 + 4 + 4 + 2 + topic.length + 4;
  const partition = body.readInt32BE(at);
  const error = cluster.leaders[partition] === id ? (cluster.errors.shift() ?? 0) : KafkaError.notLeader;
  if (error === 0) cluster.records += body.readInt32BE(at + 8 + RECORD_COUNT_AT);
  if (body.readInt16BE(2) === 0) return undefined;
  return [list([[text(topic), list([[int32(partition), int16(error), int64(0), int64(0), int64(0)]])]]), int32(0)];
}

/**
 * `leaders` has the broker of each partition, or -1 for none. A broker's `state` is `up`, `hung` (it reads and never
 * replies), `down` (it closes every connection) or `full` (it stops reading once it has answered the opening requests).
 * `errors` are the codes for the next batches. All can be changed while the cluster runs.
 */
export async function startScriptedCluster(context, { topic = 'topic', leaders, states }) {
  const cluster = { leaders, records: 0, errors: [], brokers: states.map((state) => ({ state, requests: 0 })) };
  const sockets = [];
  context.after(() => sockets.map((socket) => socket.destroy()));
  for (const [id, broker] of cluster.brokers.entries()) {
    const server = createServer((socket) => {
      sockets.push(socket);
      onFrames(socket, (frame) => {
        broker.requests++;
        if (broker.state === 'down') socket.destroy();
        if (broker.state === 'down' || broker.state === 'hung') return;
        const api = frame.readInt16BE(4);
        let reply = versionsReply(frame.readInt16BE(6));
        if (api === Api.metadata) reply = metadataReply(cluster, topic);
        if (api === Api.produce) reply = produceReply(cluster, id, topic, bodyOf(frame));
        if (broker.state === 'full' && api !== Api.versions) socket.pause();
        if (reply === undefined) return;
        const bytes = Buffer.concat([frame.subarray(8, 12), reply].flat(Number.POSITIVE_INFINITY));
        socket.write(Buffer.concat([int32(bytes.length), bytes]));
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    context.after(() => server.close());
    broker.port = server.address().port;
  }
  return Object.assign(cluster, { addresses: cluster.brokers.map(({ port }) => `127.0.0.1:${port}`) });
}

/** Clusters in which a producer must lose nothing. The first broker is the first that it is told of. */
export const PARTLY_BROKEN = {
  'a first broker that hangs': { leaders: [1, 1], states: ['hung', 'up'] },
  'a first broker that is down': { leaders: [1, 1], states: ['down', 'up'] },
};
