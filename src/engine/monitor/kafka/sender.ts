import { Worker } from 'node:worker_threads';
import { messageOf } from '../../base/errors.js';
import type { KafkaSettings } from '../../schema/kafka.js';

/** Loading the client takes a while, so a thread that keeps crashing is not started at every retry. */
const RESTART_MILLISECONDS = 10_000;
/** Connecting, logging in, looking up the partitions and producing take fewer round trips than this. */
const MAX_ROUND_TRIPS = 12;
const LIMITS = { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 512 };

/**
 * Runs the Kafka client on a thread of its own. The client throws from its socket handlers when a broker sends what it
 * does not expect, which on any other thread would end more than the export.
 */
export class KafkaSender {
  private worker?: Worker;
  private finish?: (failure: string | undefined) => void;
  private crash?: { readonly reason: string; readonly time: number };

  constructor(private readonly settings: KafkaSettings) {}

  /** Takes one batch at a time, of records without line breaks. Resolves to why it failed, if it did. */
  async send(records: readonly string[]): Promise<string | undefined> {
    if (this.crash && performance.now() - this.crash.time < RESTART_MILLISECONDS) return this.crash.reason;
    const { connectTimeout, socketTimeout } = this.settings;
    const patience = RESTART_MILLISECONDS + MAX_ROUND_TRIPS * Math.max(connectTimeout, socketTimeout);
    const watchdog = setTimeout(() => this.abandon('the client is stuck'), patience);
    this.worker ??= this.start();
    this.worker.postMessage(records.join('\n'));
    const failure = await new Promise<string | undefined>((resolve) => {
      this.finish = resolve;
    });
    clearTimeout(watchdog);
    return failure;
  }

  close(): void {
    this.abandon('closed');
  }

  private start(): Worker {
    const script = new URL('sender-thread.js', import.meta.url);
    return new Worker(script, { workerData: this.settings, resourceLimits: LIMITS })
      .on('message', (failure: string | undefined) => this.finish?.(failure))
      .on('error', (error) => this.abandon(`the client failed: ${messageOf(error)}`));
  }

  private abandon(reason: string): void {
    void this.worker?.terminate();
    this.worker = undefined;
    this.crash = { reason, time: performance.now() };
    this.finish?.(reason);
  }
}
