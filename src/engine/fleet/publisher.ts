import { JetStreamApiError, StorageType, type StreamConfig, type StreamInfo } from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { messageOf, Refusal } from '../base/errors.js';
import { isTable, type Table } from '../base/value.js';
import { type Position, positionFromTable, positionToTable } from '../config/position.js';
import { FORGET_FOLLOWER_AFTER_MS } from '../control/provisioning/followers.js';
import type { Target } from '../control/target.js';
import { isMissingStream, type NatsBroker } from './broker.js';
import { type LogEntry, type NumberedEntry, PayloadWriter, StreamLog } from './stream-log.js';
import { StreamFull, StreamRoom } from './stream-room.js';
import { refuseOlderSource, replacedSources } from './succession.js';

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

interface Attempt {
  readonly force: boolean;
  readonly loosePartMs: number;
  /** Publishes an image, even if the stream drops the old one for it. */
  readonly pushesOut?: boolean;
}

interface Transfers {
  position?: Position;
  update?: PayloadWriter;
  image?: PayloadWriter;
}

/** Updates smaller than this in total never cause a new image. */
const MIN_UPDATE_BYTES = 1024 * 1024;
const CLUSTER_REPLICAS = 3;
/** No transfer pauses this long, so older parts without an entry are those of a publisher that died. */
const LOOSE_PART_MS = 300_000;
const JETSTREAM_ERROR = { accountFull: 10002, noStorage: 10023, notClustered: 10074, storeFailed: 10077 };
/** The `begin` and `end` of a transfer. */
const FRAMING_ITEMS = 2;

function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof JetStreamApiError && codes.includes(error.code);
}

function lacksRoom(error: unknown): boolean {
  const { accountFull, noStorage, storeFailed } = JETSTREAM_ERROR;
  return error instanceof StreamFull || hasCode(error, accountFull, noStorage, storeFailed);
}

/** Copies a layer's feed from a daemon or database to JetStream. All that it needs to resume is in the stream. */
export class Publisher {
  private readonly log: StreamLog;

  constructor(
    private readonly target: Target,
    private readonly broker: NatsBroker,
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

  /** Publishes what the stream lacks, if anything. With `force`, also from a source that is older than the stream. */
  async publish(force = false): Promise<Publication | undefined> {
    try {
      return await this.attempt({ force, loosePartMs: LOOSE_PART_MS })
        .catch(async (error: unknown) => {
          if (!lacksRoom(error)) throw error;
          const head = await this.head();
          if (head !== undefined) await this.log.trimBefore(startOf(head));
          return this.attempt({ force, loosePartMs: 0 });
        })
        .catch(async (error: unknown) => {
          if (!(error instanceof StreamFull)) throw error;
          await this.requireRoomForImage(force);
          return this.attempt({ force, loosePartMs: 0, pushesOut: true });
        });
    } catch (error) {
      if (!lacksRoom(error)) throw this.broker.explain(error);
      const advice = 'its limits must allow two images of the layer, and the updates between them';
      throw new Refusal(`stream ${this.broker.stream} is too small`, `${messageOf(error)}; ${advice}`);
    }
  }

  private async head(): Promise<NumberedEntry | undefined> {
    return (await this.log.newestFirst().next()).value;
  }

  private info(): Promise<StreamInfo> {
    return this.broker.manager.streams.info(this.broker.stream);
  }

  /** The stream may drop the old image only if the new one is sure to fit. */
  private async requireRoomForImage(force: boolean): Promise<void> {
    const [head, room] = [await this.head(), StreamRoom.of(await this.info())];
    const newWriter = (): PayloadWriter => new PayloadWriter(this.broker, this.options.layer, room, true);
    const transfers: Transfers = {};
    await this.readFeed(transfers, head, { force, wantsImage: true, newWriter });
    room.take(JSON.stringify(entryOf(transfers, head) ?? {}).length);
  }

  private async attempt({ force, loosePartMs, pushesOut = false }: Attempt): Promise<Publication | undefined> {
    const head = await this.head();
    await this.log.deleteParts(await this.log.looseParts(head?.number ?? 0, loosePartMs));
    const info = await this.info();
    const room = pushesOut ? StreamRoom.unlimited() : StreamRoom.of(info, info.state);
    const wantsImage = head !== undefined && (pushesOut || (await this.isImageDue(head)));
    const newWriter = (): PayloadWriter => new PayloadWriter(this.broker, this.options.layer, room);
    const transfers: Transfers = {};
    let entry: LogEntry | undefined;
    const parts = (): number[] => [transfers.update, transfers.image].flatMap((writer) => writer?.parts ?? []);
    try {
      await this.readFeed(transfers, head, { force, wantsImage, newWriter });
      entry = entryOf(transfers, head);
      if (entry === undefined) return undefined;
      room.take(JSON.stringify(entry).length);
      if (parts().length > 0) await this.requireMessage(parts()[0]);
    } catch (error) {
      await this.log.deleteParts(parts()).catch(() => undefined);
      throw error;
    }
    const appended = await this.log.append(entry, head?.number ?? 0).catch(async (error: unknown) => {
      // After a timeout the entry may be there, and then it needs its parts.
      if (error instanceof JetStreamApiError) await this.log.deleteParts(parts());
      throw error;
    });
    // The image before this one stays, with all that follows it, for nodes that are reading it or only a little behind.
    if (entry.image !== undefined && head !== undefined) await this.log.trimBefore(startOf(head));
    await this.requireMessage(startOf(appended));
    return { kind: entry.image ? 'image' : 'update', revision: entry.position.revision, bytes: bytesOf(transfers) };
  }

  /** A limit on age, or another layer's publisher, can still make the stream drop its oldest messages. */
  private async requireMessage(seq: number): Promise<void> {
    if ((await this.broker.read({ seq })) === undefined) throw new StreamFull('it dropped the start of the image');
  }

  private async isImageDue(head: NumberedEntry): Promise<boolean> {
    const { entries, bytes, imageBytes } = head.since;
    if (entries >= this.options.imageEvery || bytes > Math.max(imageBytes, MIN_UPDATE_BYTES)) return true;
    return (await this.broker.read({ seq: startOf(head) })) === undefined;
  }

  /** Publishes the parts, and fills in `transfers` as it goes. */
  private async readFeed(
    transfers: Transfers,
    head: NumberedEntry | undefined,
    { force, wantsImage, newWriter }: { force: boolean; wantsImage: boolean; newWriter(): PayloadWriter },
  ): Promise<void> {
    const { layer } = this.options;
    const request: Table = { type: 'layer.feed', name: layer, image: String(wantsImage) };
    if (head !== undefined) request.since = positionToTable(head.position);
    let writer: PayloadWriter | undefined;
    for await (const { type: _type, ...item } of this.target.stream(request)) {
      if (isTable(item.begin)) {
        writer = newWriter();
        transfers[item.begin.from === undefined ? 'image' : 'update'] = writer;
        transfers.position = positionFromTable(item.begin.to);
        if (head && transfers.position && !transfers.update && !force) {
          await refuseOlderSource(this.target, transfers.position, head);
        }
      }
      await writer?.add(item);
    }
  }

  private async ensureStream(config: Partial<StreamConfig> & { name: string }): Promise<void> {
    const { manager, connection } = this.broker;
    const isCluster = connection.info?.cluster !== undefined;
    const create = (replicas: number): Promise<unknown> =>
      manager.streams.add({ ...config, storage: StorageType.File, num_replicas: replicas });
    try {
      await manager.streams.info(config.name).catch(async (error: unknown) => {
        if (!isMissingStream(error)) throw error;
        if (this.options.replicas !== undefined || !isCluster) return create(this.options.replicas ?? 1);
        return create(CLUSTER_REPLICAS).catch((refusal: unknown) => {
          // A lone leaf node has a cluster name too.
          if (!hasCode(refusal, JETSTREAM_ERROR.notClustered)) throw refusal;
          return create(1);
        });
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

function bytesOf({ update, image }: Transfers): number {
  return (update?.bytes ?? 0) + (image?.bytes ?? 0);
}

/** Undefined if the layer has not changed. */
function entryOf(transfers: Transfers, head: NumberedEntry | undefined): LogEntry | undefined {
  const { position, update, image } = transfers;
  if (position === undefined) throw new Refusal('the feed was cut short');
  if (image === undefined && update?.payload.length === FRAMING_ITEMS) return undefined;
  const since: LogEntry['since'] =
    head === undefined || image !== undefined
      ? { start: update?.parts[0] ?? image?.parts[0] ?? 0, imageBytes: image?.bytes ?? 0, bytes: 0, entries: 0 }
      : {
          ...head.since,
          start: startOf(head),
          bytes: head.since.bytes + bytesOf(transfers),
          entries: head.since.entries + 1,
        };
  return {
    position,
    time: Date.now(),
    previous: update && head?.number,
    update: update?.payload,
    image: image?.payload,
    replaced: replacedSources(position, head),
    since,
  };
}
