import { messageOf } from '../../base/errors.js';
import type { KafkaSettings } from '../../schema/monitoring/kafka.js';
import { Thread } from '../../thread/thread.js';
import type { SenderThread, SendFailure } from './sender-thread.js';

/** Loading the client takes a while, so a thread that keeps crashing is not started at every retry. */
const RESTART_MILLISECONDS = 10_000;
/** Connecting, logging in, looking up the partitions and producing take fewer round trips than this. */
const MAX_ROUND_TRIPS = 12;
const LIMITS = { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 512 };

/**
 * Runs the Kafka client on a thread of its own. The client throws from its socket handlers when a broker sends what it
 * does not expect, which on a shared thread would also stop other work.
 */
export class KafkaSender {
  private thread?: Thread<SenderThread>;
  private crash?: { readonly reason: string; readonly time: number };

  constructor(private readonly settings: KafkaSettings) {}

  /** Takes one batch at a time, of records without line breaks. Resolves to why it failed, if it did. */
  async send(records: readonly string[]): Promise<SendFailure | undefined> {
    if (this.crash && performance.now() - this.crash.time < RESTART_MILLISECONDS) return this.crash;
    const { connectTimeout, socketTimeout } = this.settings;
    const patience = RESTART_MILLISECONDS + MAX_ROUND_TRIPS * Math.max(connectTimeout, socketTimeout);
    const watchdog = setTimeout(() => this.abandon('the client is stuck'), patience);
    this.thread ??= this.start();
    try {
      return await this.thread.call('send', records.join('\n'));
    } catch (error) {
      return this.crash ?? { reason: messageOf(error) };
    } finally {
      clearTimeout(watchdog);
    }
  }

  close(): void {
    this.abandon('closed');
  }

  private start(): Thread<SenderThread> {
    const script = new URL('sender-thread.js', import.meta.url);
    const plan = { group: 'kafka', script, data: this.settings, limits: LIMITS };
    return new Thread(plan, (error) => this.abandon(`the client failed: ${messageOf(error)}`));
  }

  private abandon(reason: string): void {
    this.crash = { reason, time: performance.now() };
    void this.thread?.stop(new Error(reason));
    this.thread = undefined;
  }
}
