import { Refusal } from '../../base/errors.js';
import type { ByteSource } from './byte-source.js';

export interface Frame {
  readonly linkType: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly bytes: Buffer;
}

/** A capture that was stopped or copied in mid-packet ends with `cut`. What came before is still good. */
export type CaptureItem = Frame | 'cut';

/** Far above any snapshot length in use; a larger record is damage, and is not worth allocating for. */
const MAX_RECORD_BYTES = 16 * 1024 * 1024;
const MAX_INTERFACES = 4096;
/** Where pcap's own clock ends, in 2106. A later time is damage, and its packet takes the time of the one before. */
const LATEST_TIME = 2 ** 32 * 1000;

const PCAP_TICKS_PER_MILLISECOND = new Map([
  [0xa1b2c3d4, 1e3],
  [0xa1b23c4d, 1e6],
]);
const BLOCK = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 } as const;
const BYTE_ORDER_MARK = 0x1a2b3c4d;
const OPTION_TIME_RESOLUTION = 9;

interface ByteOrder {
  short(bytes: Buffer, at: number): number;
  long(bytes: Buffer, at: number): number;
}

const BIG: ByteOrder = { short: (bytes, at) => bytes.readUInt16BE(at), long: (bytes, at) => bytes.readUInt32BE(at) };
const LITTLE: ByteOrder = { short: (bytes, at) => bytes.readUInt16LE(at), long: (bytes, at) => bytes.readUInt32LE(at) };

function damaged(file: string, offset: number, what: string): Refusal {
  return new Refusal('damaged capture', `${file}: at byte ${offset}: ${what}`);
}

/** Takes a file's first twelve bytes. */
export function isCapture(start: Buffer): boolean {
  if (start.length < 4) return false;
  const isPcap = [BIG, LITTLE].some((order) => PCAP_TICKS_PER_MILLISECOND.has(order.long(start, 0)));
  return isPcap || (start.readUInt32BE(0) === BLOCK.section && sectionOrder(start) !== undefined);
}

function sectionOrder(start: Buffer): ByteOrder | undefined {
  return start.length < 12 ? undefined : [BIG, LITTLE].find((order) => order.long(start, 8) === BYTE_ORDER_MARK);
}

async function* readPcap(source: ByteSource, file: string): AsyncGenerator<CaptureItem> {
  if (!(await source.fill(24))) throw damaged(file, 0, 'the file header is incomplete');
  const header = source.take(24);
  const order = PCAP_TICKS_PER_MILLISECOND.has(BIG.long(header, 0)) ? BIG : LITTLE;
  const ticks = PCAP_TICKS_PER_MILLISECOND.get(order.long(header, 0)) ?? 1e3;
  const linkType = order.long(header, 20) & 0xffff;
  while (await source.fill(16)) {
    const length = order.long(source.peek(16), 8);
    if (length > MAX_RECORD_BYTES) throw damaged(file, source.offset, `a packet claims to have ${length} bytes`);
    if (!(await source.fill(16 + length))) break;
    const record = source.take(16 + length);
    yield { linkType, time: order.long(record, 0) * 1000 + order.long(record, 4) / ticks, bytes: record.subarray(16) };
  }
  if (source.available > 0) yield 'cut';
}

interface Interface {
  readonly linkType: number;
  readonly ticksPerSecond: number;
}

function readInterface(body: Buffer, order: ByteOrder): Interface {
  let ticksPerSecond = 1e6;
  for (let at = 8; at + 5 <= body.length; at += 4 + ((order.short(body, at + 2) + 3) & ~3)) {
    if (order.short(body, at) !== OPTION_TIME_RESOLUTION) continue;
    ticksPerSecond = (body[at + 4] & 0x80 ? 2 : 10) ** (body[at + 4] & 0x7f);
  }
  return { linkType: order.short(body, 0), ticksPerSecond };
}

/** One section of a pcapng file: its byte order, and the interfaces that its packets refer to. */
class Section {
  private readonly interfaces: Interface[] = [];
  private time = 0;

  constructor(readonly order: ByteOrder) {}

  /** Returns the block's frame, if it holds one, or what is wrong with it. */
  read(type: number, body: Buffer): Frame | string | undefined {
    if (type === BLOCK.packet || type === BLOCK.oldPacket) return this.readPacket(type, body);
    if (type === BLOCK.simplePacket) return this.frameOf(this.interfaces.at(0), body.subarray(4));
    if (type !== BLOCK.interface) return undefined;
    if (body.length < 8) return 'an interface block is too short';
    if (this.interfaces.length === MAX_INTERFACES) return `more than ${MAX_INTERFACES} interfaces`;
    this.interfaces.push(readInterface(body, this.order));
    return undefined;
  }

  private readPacket(type: number, body: Buffer): Frame | string {
    const { long, short } = this.order;
    if (body.length < 20 || 20 + long(body, 12) > body.length) return 'a packet is longer than its block';
    const from = this.interfaces.at(type === BLOCK.packet ? long(body, 0) : short(body, 0));
    const time = from && ((long(body, 4) * 2 ** 32 + long(body, 8)) / from.ticksPerSecond) * 1000;
    if (time !== undefined && time < LATEST_TIME) this.time = time;
    return this.frameOf(from, body.subarray(20, 20 + long(body, 12)));
  }

  private frameOf(from: Interface | undefined, bytes: Buffer): Frame | string {
    return from === undefined
      ? 'a packet names an unknown interface'
      : { linkType: from.linkType, time: this.time, bytes };
  }
}

async function* readPcapng(source: ByteSource, file: string): AsyncGenerator<CaptureItem> {
  let section: Section | undefined;
  while (await source.fill(12)) {
    const { offset } = source;
    const start = source.peek(12);
    if (start.readUInt32BE(0) === BLOCK.section) {
      const order = sectionOrder(start);
      section = order && new Section(order);
    }
    if (section === undefined) throw damaged(file, offset, 'a section has no byte-order mark');
    const length = section.order.long(start, 4);
    if (length < 12 || length % 4 !== 0 || length > MAX_RECORD_BYTES) {
      throw damaged(file, offset, `a block claims to have ${length} bytes`);
    }
    if (!(await source.fill(length))) break;
    const found = section.read(section.order.long(start, 0), source.take(length).subarray(8, length - 4));
    if (typeof found === 'string') throw damaged(file, offset, found);
    if (found !== undefined) yield found;
  }
  if (source.available > 0) yield 'cut';
}

/** Reads a pcap or pcapng file, of which `isCapture` has approved. */
export function readFrames(source: ByteSource, file: string): AsyncGenerator<CaptureItem> {
  return source.peek(4).readUInt32BE(0) === BLOCK.section ? readPcapng(source, file) : readPcap(source, file);
}
