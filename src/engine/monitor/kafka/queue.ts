import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaSettings } from '../../schema/monitoring/kafka.js';
import { KafkaSender } from './sender.js';
import type { KafkaTotals } from './statistics.js';

/** Records that wait in compact form. They are only encoded when their turn comes, so a dead broker costs little. */
interface PendingRecords {
  readonly count: number;
  readonly size: number;
  readonly expires: number;
  /** Each record as one line of JSON. */
  encode(): string[];
}

interface QueuedRecord {
  readonly text: string;
  /** When `message.timeout.ms` is over. */
  readonly expires: number;
}

/** How long stopping waits for what is queued. */
const CLOSE_MILLISECONDS = 2000;
/** An allowance for Kafka's framing of a record and of a batch. */
const RECORD_OVERHEAD = 16;
const BATCH_OVERHEAD = 512;

/** A bounded queue in front of one topic. Adding never waits: what does not fit or cannot be sent is dropped. */
export class KafkaQueue {
  private readonly pending: PendingRecords[] = [];
  private readonly encoded: QueuedRecord[] = [];
  /** Includes the batch that is being sent. */
  private count = 0;
  private size = 0;
  private readonly sender: KafkaSender;
  private sending?: Promise<void>;
  private closed = false;
  private readonly closing = new AbortController();
  /** Why the last attempt failed, until one succeeds. */
  error?: string;

  constructor(
    readonly settings: KafkaSettings,
    private readonly totals: KafkaTotals,
  ) {
    this.sender = new KafkaSender(settings);
  }

  /** `keep` is called only if there is room, and returns how to encode the records later. */
  add(count: number, size: number, keep: () => PendingRecords['encode']): void {
    this.totals.produced += count;
    const { maxQueuedMessages, maxQueuedBytes } = this.settings;
    // An empty queue takes any number of records. Otherwise a very small limit would let nothing through.
    if (this.count > 0 && (this.count + count > maxQueuedMessages || this.size + size > maxQueuedBytes)) {
      this.totals.queueFull++;
      this.totals.dropped += count;
      return;
    }
    this.pending.push({ count, size, encode: keep(), expires: performance.now() + this.settings.messageTimeout });
    this.count += count;
    this.size += size;
    this.sending ??= this.sendAll();
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.race([this.sending, sleep(CLOSE_MILLISECONDS, undefined, { ref: false })]);
    this.settle(this.count, 'dropped');
    this.closed = true;
    this.sender.close();
  }

  private async sendAll(): Promise<void> {
    await this.pause(this.settings.linger);
    while (this.count > 0 && !this.closed) {
      await this.sendWithRetries(this.takeBatch());
    }
    this.sending = undefined;
  }

  private settle(count: number, outcome: 'delivered' | 'dropped'): void {
    if (this.closed) return;
    this.count -= count;
    this.totals[outcome] += count;
  }

  private takeBatch(): QueuedRecord[] {
    const limit = this.settings.maxBatchBytes - BATCH_OVERHEAD;
    let taken = 0;
    for (let size = 0; taken < this.settings.maxBatchMessages && this.encodeUpTo(taken); taken++) {
      size += Buffer.byteLength(this.encoded[taken].text) + RECORD_OVERHEAD;
      if (size <= limit) continue;
      if (taken === 0) this.settle(this.encoded.splice(0, 1).length, 'dropped');
      break;
    }
    return this.encoded.splice(0, taken);
  }

  /** Whether there is a message at that index, after dropping the records that waited too long. */
  private encodeUpTo(index: number): boolean {
    while (this.encoded.length <= index) {
      const records = this.pending.shift();
      if (records === undefined) return false;
      this.size -= records.size;
      const { expires } = records;
      if (performance.now() > expires) this.settle(records.count, 'dropped');
      else for (const text of records.encode()) this.encoded.push({ text, expires });
    }
    return true;
  }

  /** Settles every record of the batch. */
  private async sendWithRetries(taken: readonly QueuedRecord[]): Promise<void> {
    let batch = taken;
    for (let attempt = 0, counted = 0; counted <= this.settings.retries && batch.length > 0; attempt++) {
      if (this.error !== undefined) await this.pause(this.settings.retryBackoff);
      if (this.closed || (attempt > 0 && this.closing.signal.aborted)) break;
      batch = this.dropExpired(batch);
      if (batch.length === 0) break;
      const failure = await this.sender.send(batch.map(({ text }) => text));
      this.error = failure && `cannot send to Kafka topic ${this.settings.topic}: ${failure.reason}`;
      if (failure === undefined) return this.settle(batch.length, 'delivered');
      if (failure.refusesRecords || this.settings.countsEveryFailure) counted++;
    }
    this.settle(batch.length, 'dropped');
  }

  private dropExpired(batch: readonly QueuedRecord[]): QueuedRecord[] {
    const now = performance.now();
    const live = batch.filter(({ expires }) => now <= expires);
    this.settle(batch.length - live.length, 'dropped');
    return live;
  }

  /** The pause ends early when the queue is closed. */
  private async pause(milliseconds: number): Promise<void> {
    await sleep(milliseconds, undefined, { signal: this.closing.signal }).catch(() => undefined);
  }
}
