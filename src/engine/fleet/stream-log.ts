import { deflateSync, inflateSync } from 'node:zlib';
import { JetStreamApiError } from '@nats-io/jetstream';
import { codeOf, messageOf, Refusal } from '../base/errors.js';
import { isTable, type Table, type Value } from '../base/value.js';
import { type Position, positionFromTable, positionToTable } from '../config/position.js';
import { MAX_NESTING } from '../text/parser.js';
import type { NatsBroker } from './broker.js';
import { BadFeed } from './source.js';
import type { StreamRoom } from './stream-room.js';

/*
 * On JetStream a layer is a chain of entries on one subject, each naming the one before it. An entry is published
 * last, after the parts that it refers to, and only if the chain still ends where its publisher thinks. So a transfer
 * is there wholly or not at all, and two publishers cannot fork the chain.
 */

/** The items of one transfer. Each is compressed JSON: base64 if it is short, else the numbers of its parts. */
export type Payload = (string | number[])[];

export interface LogEntry {
  readonly position: Position;
  /** Milliseconds since the epoch. */
  readonly time: number;
  /** The number of the entry whose position `update` starts from. */
  readonly previous?: number;
  readonly update?: Payload;
  readonly image?: Payload;
  /** The ids of the source databases that published here before the present one. */
  readonly replaced?: readonly string[];
  /** For the publisher: where the latest image starts in the stream, its size, and what has been added since. */
  readonly since: {
    readonly start: number;
    readonly imageBytes: number;
    readonly bytes: number;
    readonly entries: number;
  };
}

export interface NumberedEntry extends LogEntry {
  readonly number: number;
}

const FORMAT = 1;
const MAX_PART_BYTES = 256 * 1024;
const MAX_INLINE_BYTES = 1024;
/** An item is at most one channel message, which JSON's escapes can make six times as long. */
const MAX_ITEM_BYTES = 32 * 1024 * 1024;
const ITEM_TOO_LONG = `an item on the stream is longer than ${MAX_ITEM_BYTES / 2 ** 20} MiB`;
/** Room for the headers of a message. */
const HEADROOM = 512;

function isValue(value: unknown, depth: number): value is Value {
  if (typeof value === 'string') return true;
  if (typeof value !== 'object' || value === null || depth > MAX_NESTING + 4) return false;
  return Object.values(value).every((part) => isValue(part, depth + 1));
}

function decodeItem(compressed: Buffer): Table {
  try {
    const item: unknown = JSON.parse(inflateSync(compressed, { maxOutputLength: MAX_ITEM_BYTES }).toString());
    if (isValue(item, 0) && isTable(item)) return item;
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw new BadFeed(ITEM_TOO_LONG);
    throw new BadFeed(`a message on the stream is damaged: ${messageOf(error)}`);
  }
  throw new BadFeed('a message on the stream is not a table of strings');
}

function isPayload(value: unknown): boolean {
  const isItem = (item: unknown): boolean =>
    typeof item === 'string' || (Array.isArray(item) && item.every(Number.isInteger));
  return value === undefined || (Array.isArray(value) && value.every(isItem));
}

function decodeEntry(text: string, number: number): NumberedEntry {
  let entry: Omit<LogEntry, 'position'> & { format?: number; position?: Value };
  try {
    entry = { ...JSON.parse(text) };
  } catch {
    throw new BadFeed(`message ${number} on the stream is not JSON`);
  }
  const position = positionFromTable(entry.position ?? undefined);
  const isChained = entry.previous === undefined || (entry.previous < number && entry.update !== undefined);
  const isWhole =
    isPayload(entry.update) &&
    isPayload(entry.image) &&
    Array.isArray(entry.replaced ?? []) &&
    typeof entry.since?.start === 'number';
  if (entry.format !== FORMAT || position === undefined || !isChained || !isWhole) {
    throw new BadFeed(`message ${number} on the stream is not in format ${FORMAT}; is the publisher a newer release?`);
  }
  return { ...entry, position, number };
}

/** Collects the items of one transfer, and publishes those that are too long to go in its entry. */
export class PayloadWriter {
  readonly payload: Payload = [];
  bytes = 0;
  /** The numbers of all parts that were published. */
  readonly parts: number[] = [];

  constructor(
    private readonly broker: NatsBroker,
    private readonly layer: string,
    private readonly room: StreamRoom,
    /** Only takes the room, and publishes nothing. */
    private readonly isRehearsal = false,
  ) {}

  async add(item: Table): Promise<void> {
    const compressed = deflateSync(JSON.stringify(item), { level: 1 });
    this.bytes += compressed.length;
    if (compressed.length <= MAX_INLINE_BYTES && this.payload.length < 16) {
      this.payload.push(compressed.toString('base64'));
      return;
    }
    const { client, connection } = this.broker;
    const size = Math.min(MAX_PART_BYTES, (connection.info?.max_payload ?? MAX_PART_BYTES) - HEADROOM);
    const parts: number[] = [];
    for (let at = 0; at < compressed.length; at += size) {
      const part = compressed.subarray(at, at + size);
      this.room.take(part.length);
      if (this.isRehearsal) continue;
      const { seq } = await client.publish(this.broker.subject('part', this.layer), part);
      parts.push(seq);
      this.parts.push(seq);
    }
    this.payload.push(parts);
  }
}

export class StreamLog {
  constructor(
    private readonly broker: NatsBroker,
    private readonly layer: string,
  ) {}

  /** From the newest entry back, as far as the chain is unbroken and retained. */
  async *newestFirst(): AsyncGenerator<NumberedEntry> {
    const subject = this.broker.subject('log', this.layer);
    let message = await this.broker.read({ last_by_subj: subject });
    while (message?.subject === subject) {
      const entry = decodeEntry(message.string(), message.seq);
      yield entry;
      message = entry.previous === undefined ? undefined : await this.broker.read({ seq: entry.previous });
    }
  }

  async *items(payload: Payload): AsyncGenerator<Table> {
    for (const item of payload) {
      yield decodeItem(typeof item === 'string' ? Buffer.from(item, 'base64') : await this.readParts(item));
    }
  }

  /** Fails unless the newest entry is still number `after`, where 0 means none. */
  async append(entry: LogEntry, after: number): Promise<NumberedEntry> {
    const { client, connection } = this.broker;
    const text = JSON.stringify({ format: FORMAT, ...entry, position: positionToTable(entry.position) });
    const options = { expect: { lastSubjectSequence: after } };
    const { seq } = await client.publish(this.broker.subject('log', this.layer), text, options);
    connection.publish(this.broker.subject('ready', this.layer));
    return { ...entry, number: seq };
  }

  async trimBefore(number: number): Promise<void> {
    // Nothing lies before the first message, and the server treats a purge up to message 1 as a purge of everything.
    if (number <= 1) return;
    for (const kind of ['log', 'part'] as const) {
      await this.broker.manager.streams.purge(this.broker.stream, {
        filter: this.broker.subject(kind, this.layer),
        seq: number,
      });
    }
  }

  /** The parts after entry number `after`, which no entry refers to yet, if the newest is at least that old. */
  async looseParts(after: number, minimumAgeMs: number): Promise<number[]> {
    const subject = this.broker.subject('part', this.layer);
    const newest = await this.broker.read({ last_by_subj: subject });
    if (newest === undefined || newest.seq < after) return [];
    if (minimumAgeMs > 0 && Date.now() - newest.time.getTime() < minimumAgeMs) return [];
    const { first_seq: first } = (await this.broker.manager.streams.info(this.broker.stream)).state;
    const numbers: number[] = [];
    for (let seq = Math.max(first, after + 1); seq <= newest.seq; seq++) {
      if ((await this.broker.read({ seq }))?.subject === subject) numbers.push(seq);
    }
    // Another publisher may have finished meanwhile, and then these are its parts.
    const head = await this.broker.read({ last_by_subj: this.broker.subject('log', this.layer) });
    return (head?.seq ?? 0) === after ? numbers : [];
  }

  async deleteParts(numbers: readonly number[]): Promise<void> {
    for (const seq of numbers) {
      await this.broker.manager.streams.deleteMessage(this.broker.stream, seq, false).catch((error: unknown) => {
        // The part is gone already, or the stream does not allow deleting.
        if (!(error instanceof JetStreamApiError)) throw error;
      });
    }
  }

  private async readParts(numbers: readonly number[]): Promise<Buffer> {
    const parts: Uint8Array[] = [];
    let bytes = 0;
    for (const seq of numbers) {
      const message = await this.broker.read({ seq });
      if (message === undefined)
        throw new Refusal('the stream was trimmed while it was read', `message ${seq} is gone`);
      bytes += message.data.length;
      if (bytes > MAX_ITEM_BYTES) throw new BadFeed(ITEM_TOO_LONG);
      parts.push(message.data);
    }
    return Buffer.concat(parts);
  }
}
