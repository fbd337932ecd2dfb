import { StorageType, type StreamConfig } from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { Refusal } from '../base/errors.js';
import { isTable, type Table } from '../base/value.js';
import { type Position, positionFromTable, positionToTable } from '../config/position.js';
import { FORGET_FOLLOWER_AFTER_MS } from '../control/provisioning/followers.js';
import type { Target } from '../control/target.js';
import { type Broker, isMissingStream } from './broker.js';
import { type Entry, type NumberedEntry, PayloadWriter, StreamLog } from './stream-log.js';

export interface PublisherOptions {
  readonly layer: string;
  /** For streams that have to be created. By default three in a cluster, else one. */
  readonly replicas?: number;
  /** A new image is published after this many updates, or sooner if they outgrow the last one. */
  readonly imageEvery: number;
}

export interface Publication {
  readonly kind: 'image' | 'update';
  readonly revision: number;
  readonly bytes: number;
}

interface Transfers {
  position?: Position;
  update?: PayloadWriter;
  image?: PayloadWriter;
}

/** Below this, updates are not worth replacing with an image for their size. */
const MIN_UPDATE_BYTES = 1024 * 1024;
const CLUSTER_REPLICAS = 3;
/** The `begin` and `end` of a transfer. */
const FRAMING_ITEMS = 2;

/** Copies a layer's feed from a daemon or database to JetStream. All that it needs to resume is in the stream. */
export class Publisher {
  private readonly log: StreamLog;

  constructor(
    private readonly target: Target,
    private readonly broker: Broker,
    private readonly options: PublisherOptions,
  ) {
    this.log = new StreamLog(broker, options.layer);
  }

  /** Creates the streams unless they exist; those that an administrator made keep their settings. */
  async prepare(): Promise<void> {
    const { stream, statusStream } = this.broker;
    await this.ensureStream({ name: stream, subjects: [`${stream}.log.*`, `${stream}.part.*`] });
    await this.ensureStream({
      name: statusStream,
      subjects: [`${stream}.status.*.*`],
      max_msgs_per_subject: 1,
      max_age: nanos(FORGET_FOLLOWER_AFTER_MS),
    });
  }

  /** Publishes what the stream lacks, if anything. */
  async publish(): Promise<Publication | undefined> {
    try {
      const { value: head } = await this.log.newestFirst().next();
      return await this.publishAfter(head);
    } catch (error) {
      throw this.broker.explain(error);
    }
  }

  private async publishAfter(head: NumberedEntry | undefined): Promise<Publication | undefined> {
    const wantsImage = head !== undefined && (await this.isImageDue(head));
    const { position, update, image } = await this.readFeed(head?.position, wantsImage);
    if (position === undefined) throw new Refusal('the feed was cut short');
    if (image === undefined && update?.payload.length === FRAMING_ITEMS) return undefined;
    const bytes = (update?.bytes ?? 0) + (image?.bytes ?? 0);
    const since: Entry['since'] =
      head === undefined || image !== undefined
        ? { start: update?.firstPart ?? image?.firstPart ?? 0, imageBytes: image?.bytes ?? 0, bytes: 0, entries: 0 }
        : { ...head.since, start: startOf(head), bytes: head.since.bytes + bytes, entries: head.since.entries + 1 };
    const previous = update && head?.number;
    const entry = { position, time: Date.now(), previous, update: update?.payload, image: image?.payload, since };
    await this.log.append(entry, head?.number ?? 0);
    // The image before this one stays, with all that follows it, for nodes that are reading it or only a little behind.
    if (image !== undefined && head !== undefined) await this.log.trimBefore(startOf(head));
    return { kind: image === undefined ? 'update' : 'image', revision: position.revision, bytes };
  }

  private async isImageDue(head: NumberedEntry): Promise<boolean> {
    const { entries, bytes, imageBytes } = head.since;
    if (entries >= this.options.imageEvery || bytes > Math.max(imageBytes, MIN_UPDATE_BYTES)) return true;
    // Limits that an administrator gave the stream may have taken the image away.
    return startOf(head) < (await this.broker.manager.streams.info(this.broker.stream)).state.first_seq;
  }

  private async readFeed(since: Position | undefined, wantsImage: boolean): Promise<Transfers> {
    const { layer } = this.options;
    const request: Table = { type: 'layer.feed', name: layer, image: String(wantsImage) };
    const transfers: Transfers = {};
    let writer: PayloadWriter | undefined;
    for await (const { type: _type, ...item } of this.target.stream({
      ...request,
      ...(since && { since: positionToTable(since) }),
    })) {
      if (isTable(item.begin)) {
        writer = new PayloadWriter(this.broker, layer);
        transfers[item.begin.from === undefined ? 'image' : 'update'] = writer;
        transfers.position = positionFromTable(item.begin.to);
      }
      await writer?.add(item);
    }
    return transfers;
  }

  private async ensureStream(config: Partial<StreamConfig> & { name: string }): Promise<void> {
    const { manager, connection } = this.broker;
    const isCluster = connection.info?.cluster !== undefined;
    const replicas = this.options.replicas ?? (isCluster ? CLUSTER_REPLICAS : 1);
    try {
      await manager.streams.info(config.name).catch((error: unknown) => {
        if (!isMissingStream(error)) throw error;
        return manager.streams.add({ ...config, storage: StorageType.File, num_replicas: replicas });
      });
    } catch (error) {
      throw this.broker.explain(error);
    }
  }
}

/** An image without parts starts at its own entry, whose number was not known when that was written. */
function startOf(entry: NumberedEntry): number {
  return entry.since.start || entry.number;
}
