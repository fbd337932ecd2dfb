import { workerData } from 'node:worker_threads';
import { ProtocolError } from '@platformatic/kafka';
import { messageOf } from '../../base/errors.js';
import type { KafkaSettings } from '../../schema/monitoring/kafka.js';
import { nameThread } from '../../thread/name.js';
import { parentCalls } from '../../thread/thread.js';
import { Producer } from './producer.js';

export interface SendFailure {
  readonly reason: string;
  /** The broker refuses these very records, so retrying them for long would only hold up the others. */
  readonly refusesRecords?: boolean;
}

export interface SenderThread {
  /** Takes one record a line. */
  send(batch: string): Promise<SendFailure | undefined>;
}

const RECORD_ERRORS = new Set(['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', 'INVALID_RECORD', 'INVALID_TIMESTAMP']);

/** The library wraps a failure in one layer for each step that it passed through; the innermost says what happened. */
function rootCause(error: unknown): unknown {
  const inner = error instanceof AggregateError ? error.errors.at(-1) : error instanceof Error && error.cause;
  return inner ? rootCause(inner) : error;
}

nameThread('kafka');
const producer = new Producer(workerData as KafkaSettings);

parentCalls().serve<SenderThread>({
  async send(batch) {
    try {
      await producer.send(batch.split('\n').map((record) => Buffer.from(record)));
      return undefined;
    } catch (error) {
      const cause = rootCause(error);
      return {
        reason: messageOf(cause),
        refusesRecords: cause instanceof ProtocolError && RECORD_ERRORS.has(cause.apiId),
      };
    }
  },
});
