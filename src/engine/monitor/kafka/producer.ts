import {
  type API,
  type Callback,
  type CallbackWithPromise,
  createAPI,
  kGetApi,
  kGetBootstrapConnection,
  kListApis,
  NetworkError,
  Producer,
  protocolAPIsById,
  type Reader,
  ResponseError,
  UnsupportedApiError,
  Writer,
} from '@platformatic/kafka';

/*
 * The client opens with ApiVersions 3 and needs Metadata 9, which came with Kafka 2.4. Older brokers, and the mock
 * cluster of librdkafka, know neither. These are the two older requests, which is all that producing to them lacks.
 */
const API_VERSIONS = 18;
const METADATA = 3;

interface ApiRange {
  apiKey: number;
  name: string;
  minVersion: number;
  maxVersion: number;
}

function readList<Item>(reader: Reader, readItem: () => Item): Item[] {
  return reader.readArray(readItem, false, false);
}

function failOn(errorCode: number, apiKey: number, apiVersion: number): void {
  if (errorCode !== 0) throw new ResponseError(apiKey, apiVersion, { '/': [errorCode, null] }, {});
}

function readApiVersions(_correlation: number, apiKey: number, apiVersion: number, reader: Reader): ApiRange[] {
  failOn(reader.readInt16(), apiKey, apiVersion);
  return readList(reader, () => {
    const key = reader.readInt16();
    return { apiKey: key, name: protocolAPIsById[key], minVersion: reader.readInt16(), maxVersion: reader.readInt16() };
  });
}

function writeMetadataRequest(topics: string[]): Writer {
  return Writer.create().appendArray(topics, (writer, topic) => writer.appendString(topic, false), false, false);
}

function readMetadata(_correlation: number, apiKey: number, apiVersion: number, reader: Reader): object {
  const check = (): void => failOn(reader.readInt16(), apiKey, apiVersion);
  const readNodes = (): number[] => readList(reader, () => reader.readInt32());
  const readBroker = (): object => ({
    nodeId: reader.readInt32(),
    host: reader.readString(false),
    port: reader.readInt32(),
    rack: reader.readNullableString(false),
  });
  const readPartition = (): object => {
    check();
    const [partitionIndex, leaderId] = [reader.readInt32(), reader.readInt32()];
    return { partitionIndex, leaderId, leaderEpoch: -1, replicaNodes: readNodes(), isrNodes: readNodes() };
  };
  const readTopic = (): object => {
    check();
    const name = reader.readString(false);
    return { name, topicId: name, isInternal: reader.readBoolean(), partitions: readList(reader, readPartition) };
  };
  return {
    brokers: readList(reader, readBroker),
    clusterId: reader.readNullableString(false),
    controllerId: reader.readInt32(),
    topics: readList(reader, readTopic),
  };
}

const apiVersionsV0 = createAPI<[], ApiRange[]>(API_VERSIONS, 0, Writer.create, readApiVersions, false, false);
const metadataV2 = createAPI(METADATA, 2, writeMetadataRequest, readMetadata, false, false);

/** The client takes every error for one of its own, though a reply that is cut short gives a plain one. */
function asClientError(error: Error): Error {
  return 'findBy' in error ? error : new NetworkError('the reply is not that of a Kafka broker');
}

export class CompatibleProducer extends Producer {
  override [kListApis](callback: CallbackWithPromise<ApiRange[]>): void {
    this[kGetBootstrapConnection]((error, connection) => {
      if (connection === undefined || error) callback(error);
      else apiVersionsV0(connection, (failure, ranges) => callback(failure && asClientError(failure), ranges));
    });
  }

  override [kGetApi]<Request extends unknown[], Response>(name: string, done: Callback<API<Request, Response>>): void {
    super[kGetApi]<Request, Response>(name, (error, api) => {
      if (name === 'Metadata' && error instanceof UnsupportedApiError)
        done(null, metadataV2 as unknown as API<Request, Response>);
      else done(error, api);
    });
  }
}
