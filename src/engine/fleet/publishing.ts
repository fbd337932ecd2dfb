import { messageOf } from '../base/errors.js';
import { FEED_READY } from '../control/provisioning/followers.js';
import type { Target } from '../control/target.js';
import { Alarm, backOffMs } from './alarm.js';
import { NatsBroker, type StreamSettings } from './broker.js';
import { type Publication, Publisher, type PublisherOptions } from './publisher.js';

export interface PublishingOptions extends PublisherOptions {
  readonly stream: StreamSettings;
  /** Lets the first round publish a source that is older than the stream. */
  readonly force?: boolean;
  openTarget(): Promise<Target>;
  /** How often to look for changes that no event announces. */
  readonly pollMs: number;
  /** Ends the work after the round under way. If it is aborted from the start, there is exactly one round. */
  readonly signal: AbortSignal;
  onPublished(publication: Publication): void;
  onRetry(message: string, delayMs: number): void;
}

interface Progress {
  /** In a row. Undefined until a round has succeeded. */
  failures?: number;
}

async function publishWhileConnected(options: PublishingOptions, progress: Progress): Promise<void> {
  const { signal } = options;
  const alarm = new Alarm();
  const target = await options.openTarget();
  let broker: NatsBroker | undefined;
  signal.addEventListener('abort', alarm.ring);
  try {
    target.onEvent((event) => event.type === FEED_READY && alarm.ring());
    await target.call({ type: 'layer.get', name: options.layer });
    broker = await NatsBroker.connect(options.stream);
    void broker.connection.closed().then(alarm.ring);
    const publisher = new Publisher(target, broker, options);
    await publisher.prepare();
    do {
      const publication = await publisher.publish(options.force && progress.failures === undefined);
      if (publication !== undefined) options.onPublished(publication);
      progress.failures = 0;
      if (!signal.aborted) await alarm.sleep(options.pollMs);
    } while (!signal.aborted);
    await broker.connection.flush();
  } finally {
    signal.removeEventListener('abort', alarm.ring);
    await broker?.close();
    await target.close();
  }
}

/** A failure before the first round has succeeded is thrown, as it is likely a mistake. Later ones are retried. */
export async function keepPublishing(options: PublishingOptions): Promise<void> {
  const { signal } = options;
  const stopping = new Alarm();
  signal.addEventListener('abort', stopping.ring, { once: true });
  const progress: Progress = {};
  do {
    try {
      await publishWhileConnected(options, progress);
    } catch (error) {
      if (progress.failures === undefined) throw error;
      if (signal.aborted) return;
      const delay = backOffMs(++progress.failures);
      options.onRetry(messageOf(error), delay);
      await stopping.sleep(delay);
    }
  } while (!signal.aborted);
}
