import { Refusal } from '../../base/errors.js';
import { asBuffer } from '../../base/octets.js';
import { Flag } from '../../dns/constants.js';
import { decodeMessage } from '../../dns/message.js';
import type { Peer } from '../../query/transport.js';
import type { CaptureItem } from './frames.js';
import type { LoggedQuery, Skip } from './logged-query.js';
import { isKnownLinkType, messagesIn, readTransportSegment } from './packet.js';

/** How many later queries a query waits for its response, at least. This bounds the memory. */
const PAIRING_WINDOW = 10_000;
/** Fewer wait when their messages are large. */
const MAX_WAITING_BYTES = 8 * 1024 * 1024;
const OPCODE_MASK = 0x7800;

function exchangeKey(address: Uint8Array, port: number, id: number): string {
  return `${asBuffer(address).toString('latin1')}${port}/${id}`;
}

/** Holds queries back until their responses have had time to appear, and keeps their order. */
class Pairing {
  readonly waiting: LoggedQuery[] = [];
  private waitingBytes = 0;
  private recent = new Map<string, LoggedQuery>();
  private older = new Map<string, LoggedQuery>();

  /** Returns why the bytes are of no use, if they are not. */
  add(captured: Buffer, ends: Peer, time: number): string | undefined {
    // The copies let go of the frame, and of the file's other bytes, while a query waits.
    const bytes = Buffer.from(captured);
    const peer = {
      ...ends,
      clientAddress: Buffer.from(ends.clientAddress),
      localAddress: Buffer.from(ends.localAddress),
    };
    this.waitingBytes += bytes.length;
    const message = decodeMessage(bytes);
    if (message?.question === undefined || (message.flags & OPCODE_MASK) !== 0) return 'not a DNS query';
    const { name, type } = message.question;
    if (message.flags & Flag.QR) {
      const key = exchangeKey(peer.localAddress, peer.localPort, message.id);
      const query = this.recent.get(key) ?? this.older.get(key);
      if (query?.name === name && query.type === type) query.response ??= message;
      return undefined;
    }
    // A capture made on a resolver also holds what the resolver asked of others.
    if ((message.flags & Flag.RD) === 0) return 'recursion not desired';
    const query = { name, type, request: bytes, peer, time };
    this.waiting.push(query);
    this.recent.set(exchangeKey(peer.clientAddress, peer.clientPort, message.id), query);
    return undefined;
  }

  takeSettled(): LoggedQuery[] {
    if (this.waiting.length < 2 * PAIRING_WINDOW && this.waitingBytes < MAX_WAITING_BYTES) return [];
    this.waitingBytes = 0;
    [this.older, this.recent] = [this.recent, new Map()];
    return this.waiting.splice(0, Math.floor(this.waiting.length / 2));
  }
}

/** The client queries among a capture's frames, on whatever port, in batches. */
export async function* capturedQueries(
  frames: AsyncIterable<CaptureItem>,
  file: string,
  skip: Skip,
): AsyncGenerator<LoggedQuery[]> {
  const pairing = new Pairing();
  let unknownLinkType: number | undefined;
  for await (const frame of frames) {
    if (frame === 'cut') {
      skip('cut off by the end of the file');
      continue;
    }
    if (!isKnownLinkType(frame.linkType)) unknownLinkType = frame.linkType;
    const segment = readTransportSegment(frame);
    if (segment === undefined) {
      skip('not a whole UDP or TCP packet');
      continue;
    }
    for (const bytes of messagesIn(segment)) {
      const reason = pairing.add(bytes, segment.peer, frame.time);
      if (reason !== undefined) skip(reason);
    }
    const settled = pairing.takeSettled();
    if (settled.length > 0) yield settled;
  }
  if (unknownLinkType !== undefined && pairing.waiting.length === 0) {
    throw new Refusal('unsupported capture', `${file} has link type ${unknownLinkType}; capture Ethernet or raw IP`);
  }
  yield pairing.waiting;
}
