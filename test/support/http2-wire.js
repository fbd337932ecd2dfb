// The server's side of an HTTP/2 connection, without a socket. Its query engine sends each query back as the response.
import { Http2Session } from '#dist/daemon/listeners/doh/http2-session.js';
import { createActivityPage } from '#dist/daemon/listeners/streams/activity.js';
import { ClientConnection } from '#dist/daemon/listeners/streams/client.js';
import { StreamExchange } from '#dist/daemon/listeners/streams/exchange.js';
import { PENDING, Protocol } from '#dist/engine/query/transport.js';

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
const pages = [createActivityPage()];

export function frame(type, flags, id, payload = []) {
  const header = Buffer.of(payload.length >> 16, payload.length >> 8, payload.length, type, flags, 0, 0, 0, 0);
  header.writeUInt32BE(id, 5);
  return Buffer.concat([header, Buffer.from(payload)]);
}

export function uint32(value) {
  return Buffer.of(value >> 24, value >> 16, value >> 8, value);
}

/** Throws if the bytes end inside a frame. */
export function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + 9 + bytes.readUIntBE(at, 3);
    if (end > bytes.length) throw new Error('half a frame');
    const payload = bytes.subarray(at + 9, end);
    frames.push({ type: bytes[at + 3], flags: bytes[at + 4], id: bytes.readUInt32BE(at + 5), payload });
    at = end;
  }
  return frames;
}

/** A header block of fields shorter than 127 bytes, without compression. */
export function plainBlock(fields) {
  const text = (value) => [value.length, ...Buffer.from(value, 'latin1')];
  return Buffer.from(fields.flatMap(([name, value]) => [0, ...text(name), ...text(value)]));
}

/** A message of this size without records. A first byte of 255 makes it wait in `late`. */
export function echoQuery(size, first = 0) {
  return Buffer.alloc(size, size).fill(0, 0, 12).fill(first, 0, 1);
}

export function openHttp2(onOutput) {
  const late = [];
  const handle = (input, start, end, peer, responder, _now, output, at) => {
    const response = Buffer.from(input.subarray(start, end)).fill(0, 4, 12);
    if (response[0] === 255) return late.push(() => responder.respond(peer, response)) && PENDING;
    output.set(response, at);
    return response.length;
  };
  const wire = {
    isOpen: true,
    isBackedUp: false,
    hold() {},
    write: (bytes, length) => wire.isOpen && onOutput(Buffer.from(bytes.subarray(0, length))),
    end() {
      if (!wire.isOpen) return;
      wire.isOpen = false;
      wire.reader.onClose();
      client.noteClosed();
    },
  };
  const client = new ClientConnection(pages, 0, new Uint8Array(36), Protocol.doh, wire, new StreamExchange({ handle }));
  client.waiting = 0;
  wire.reader = new Http2Session(client);
  const receive = (bytes) => wire.isOpen && bytes.length > 0 && wire.reader.onBytes(bytes, 0, bytes.length, Date.now());
  return { wire, late, receive, client };
}
