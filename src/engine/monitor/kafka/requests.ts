import {
  createAPI,
  ProtocolError,
  produceV7,
  produceV8,
  produceV9,
  produceV10,
  produceV11,
  type Reader,
  Writer,
} from '@platformatic/kafka';
import type { KafkaBroker } from '../../schema/monitoring/kafka-broker.js';

/*
 * The library's ApiVersions and Metadata requests need Kafka 2.4, which librdkafka's mock cluster is not, and they fail
 * as a whole when one partition has no leader. These are older versions of both, which every broker since 1.0 knows.
 */
const API_KEY = { metadata: 3, apiVersions: 18 };

export interface Metadata {
  /** By partition. A partition without a leader has undefined. */
  readonly leaders: ReadonlyMap<number, KafkaBroker | undefined>;
}

/** The lowest and highest version that a broker knows, by API key. */
export type Versions = ReadonlyMap<number, readonly [lowest: number, highest: number]>;

function readList<Item>(reader: Reader, readItem: () => Item): Item[] {
  return reader.readArray(readItem, false, false);
}

function failOn(errorCode: number): void {
  if (errorCode !== 0) throw new ProtocolError(errorCode);
}

function readVersions(_correlation: number, _key: number, _version: number, reader: Reader): Versions {
  failOn(reader.readInt16());
  return new Map(readList(reader, () => [reader.readInt16(), [reader.readInt16(), reader.readInt16()]] as const));
}

function readMetadata(_correlation: number, _key: number, version: number, reader: Reader): Metadata {
  if (version >= 3) reader.readInt32(); // Throttle time.
  const readBroker = (): [number, KafkaBroker] => {
    const [id, host, port] = [reader.readInt32(), reader.readString(false), reader.readInt32()];
    reader.readNullableString(false); // Rack.
    return [id, { host, port }];
  };
  const brokers = new Map(readList(reader, readBroker));
  reader.readNullableString(false); // Cluster id.
  reader.readInt32(); // Controller.
  const readPartition = (): [number, KafkaBroker | undefined] => {
    // The error code is left aside: a partition that lacks a replica has one, and takes records all the same.
    const [, index, leader] = [reader.readInt16(), reader.readInt32(), reader.readInt32()];
    for (const _nodes of ['replicas', 'in sync']) readList(reader, () => reader.readInt32());
    return [index, brokers.get(leader)];
  };
  const readTopic = (): [number, KafkaBroker | undefined][] => {
    failOn(reader.readInt16());
    reader.readString(false); // Name.
    reader.readBoolean(); // Whether it is internal.
    return readList(reader, readPartition);
  };
  return { leaders: new Map(readList(reader, readTopic).flat()) };
}

function metadataApi(version: number) {
  const write = (topic: string): Writer => {
    const writer = Writer.create().appendInt32(1).appendString(topic, false);
    // Allows the broker to create the topic, as earlier versions always do.
    return version >= 4 ? writer.appendBoolean(true) : writer;
  };
  return createAPI<[topic: string], Metadata>(API_KEY.metadata, version, write, readMetadata, false, false);
}

function firstKnown<Api extends { key: number; version: number }>(name: string, apis: Api[], versions: Versions): Api {
  const [lowest, highest] = versions.get(apis[0].key) ?? [0, -1];
  const api = apis.find(({ version }) => version >= lowest && version <= highest);
  if (api === undefined) throw new Error(`the broker knows no version of ${name} that this client has`);
  return api;
}

export const versionsRequest = createAPI<[], Versions>(
  API_KEY.apiVersions,
  0,
  Writer.create,
  readVersions,
  false,
  false,
);

export function metadataRequest(versions: Versions): ReturnType<typeof metadataApi> {
  return firstKnown('Metadata', [metadataApi(4), metadataApi(2)], versions);
}

export function produceRequest(versions: Versions): typeof produceV7.api {
  return firstKnown('Produce', [produceV7.api, produceV8.api, produceV9.api, produceV10.api, produceV11.api], versions);
}
