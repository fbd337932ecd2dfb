import { workerData } from 'node:worker_threads';
import type { KafkaSettings } from '../../schema/kafka.js';
import { nameThread } from '../../thread/name.js';
import { parentCalls } from '../../thread/thread.js';
import { KafkaConnection, rootCause } from './connection.js';

export interface SenderThread {
  /** Takes one record a line. Resolves to why it failed, if it did. */
  send(batch: string): Promise<string | undefined>;
}

nameThread('kafka');
let connection: KafkaConnection | undefined;

parentCalls().serve<SenderThread>({
  async send(batch) {
    try {
      connection ??= new KafkaConnection(workerData as KafkaSettings);
      await connection.send(batch.split('\n').map((record) => Buffer.from(record)));
      return undefined;
    } catch (error) {
      connection?.close();
      connection = undefined;
      return rootCause(error);
    }
  },
});
