import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { streamFlags, streamSettingsOf } from '../cli/flags/stream-flags.js';
import { openTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { countOf } from '../cli/output/output.js';
import { HEARTBEAT_MS } from '../engine/fleet/alarm.js';

export interface PublishResult {
  readonly layer: string;
  readonly stream: string;
  images: number;
  updates: number;
  bytes: number;
}

/** A database sends no events about what other processes write to it. */
const DATABASE_POLL_MS = 250;

export default class Publish extends BaseCommand {
  static override summary = 'Publish a layer on NATS JetStream, for a fleet to follow.';

  static override description =
    "Publishes an image of the layer and then each change to it, until it is stopped. Nodes follow it with a layer of the same name whose 'stream' field names the same servers. It creates the stream if need be, trims old data, and resumes where the stream ends.";

  static override examples = [
    '<%= config.bin %> publish --layer threats --nats nats1.example:4222,nats2.example:4222,nats3.example:4222',
    '<%= config.bin %> publish -c master.vdb2 --layer threats --nats 127.0.0.1:4222 --once',
  ];

  static override flags = {
    layer: Flags.string({ summary: 'The layer to publish.', helpValue: 'LAYER', required: true }),
    once: Flags.boolean({ summary: 'Publish what the stream lacks, and exit.' }),
    force: Flags.boolean({ summary: 'Publish even if the stream is newer than this source, as after a restore.' }),
    replicas: Flags.integer({
      summary: 'Copies to keep, if the stream has to be created (default: 3 in a cluster, else 1).',
      helpValue: 'N',
      min: 1,
      max: 5,
    }),
    'image-every': Flags.integer({
      summary: 'Publish a new image and trim old data after this many updates.',
      helpValue: 'N',
      default: 1000,
      min: 1,
      max: 100_000,
    }),
    ...streamFlags,
    ...targetFlags,
  };

  async run(): Promise<PublishResult> {
    const { flags } = await this.parse(Publish);
    const stream = streamSettingsOf(flags);
    if (stream === undefined) throw new UsageError('--nats must name at least one server');
    const { keepPublishing } = await import('../engine/fleet/publishing.js');
    const stop = new AbortController();
    if (flags.once) stop.abort();
    else for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
    const result: PublishResult = { layer: flags.layer, stream: stream.name, images: 0, updates: 0, bytes: 0 };
    await keepPublishing({
      layer: flags.layer,
      force: flags.force,
      replicas: flags.replicas,
      imageEvery: flags['image-every'],
      stream,
      openTarget: () => openTarget(flags),
      pollMs: flags.configuration === undefined ? HEARTBEAT_MS : DATABASE_POLL_MS,
      signal: stop.signal,
      onPublished: ({ kind, revision, bytes }) => {
        result[`${kind}s`]++;
        result.bytes += bytes;
        this.log(`Published revision ${revision} as an ${kind} of ${countOf(bytes, 'byte')}.`);
      },
      onRetry: (message, delayMs) => this.warn(`${message}; trying again in ${delayMs / 1000} s`),
    });
    if (result.bytes === 0) this.log('The stream is up to date.');
    return result;
  }
}
