import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { KafkaSettings } from '../../schema/kafka.js';
import { nameThread } from '../../thread/name.js';
import { KafkaConnection, rootCause } from './connection.js';

nameThread('kafka');
const parent = parentPort as MessagePort;
let connection: KafkaConnection | undefined;

// Each message is a batch, one record a line. The reply is why it failed, or undefined.
parent.on('message', async (batch: string) => {
  try {
    connection ??= new KafkaConnection(workerData as KafkaSettings);
    await connection.send(batch.split('\n').map((record) => Buffer.from(record)));
    parent.postMessage(undefined);
  } catch (error) {
    connection?.close();
    connection = undefined;
    parent.postMessage(rootCause(error));
  }
});
