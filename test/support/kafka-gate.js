import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';

const Api = { saslHandshake: 17, saslAuthenticate: 36 };
const ErrorCode = { none: 0, unsupportedMechanism: 33, authenticationFailed: 58 };
const NO_TAGS = Buffer.of(0);

export function int16(value) {
  return int32(value).subarray(2);
}

export function int32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

/** Each frame comes with its length in front. */
export function onFrames(socket, take) {
  let pending = Buffer.alloc(0);
  socket.on('error', () => {});
  socket.on('data', (data) => {
    pending = Buffer.concat([pending, data]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE()) {
      const frame = pending.subarray(0, 4 + pending.readInt32BE());
      pending = pending.subarray(frame.length);
      take(frame);
    }
  });
}

/** Its length plus one, seven bits at a time, and then the text. */
function compact(text) {
  const length = Buffer.byteLength(text) + 1;
  return Buffer.concat([Buffer.from(length < 128 ? [length] : [length | 128, length >> 7]), Buffer.from(text)]);
}

/** What follows the client's id in a request. */
export function bodyOf(frame) {
  return frame.subarray(14 + frame.readInt16BE(12));
}

/** Version 1. */
function handshakeReply(code, mechanism) {
  return [int16(code), int32(1), int16(mechanism.length), Buffer.from(mechanism)];
}

/** Version 2. */
function authenticateReply(code, message, text, lifetime) {
  return [NO_TAGS, int16(code), compact(message), compact(text), int32(0), int32(lifetime), NO_TAGS];
}

/**
 * A login is a mechanism and its `converse`: a generator that is given the client's first message, yields challenges,
 * and returns its last message, or undefined to refuse.
 */
export function plainLogin(user, password) {
  return {
    mechanism: 'PLAIN',
    // biome-ignore lint/correctness/useYield: PLAIN has no challenge.
    *converse(first) {
      return first === `\0${user}\0${password}` ? '' : undefined;
    },
  };
}

/** Returns a function that answers the SASL requests of one connection. It calls `admit` after a good login. */
function doorkeeper({ mechanism, converse }, lifetime, admit) {
  let agreed = false;
  let conversation;
  return (api, body) => {
    if (api === Api.saslHandshake) {
      agreed = body.toString('utf8', 2) === mechanism;
      conversation = undefined;
      return handshakeReply(agreed ? ErrorCode.none : ErrorCode.unsupportedMechanism, mechanism);
    }
    const message = body.toString('utf8', body[1] < 128 ? 2 : 3, body.length - 1);
    conversation ??= converse(message);
    const { done, value } = conversation.next(message);
    if (!agreed || value === undefined) {
      return authenticateReply(ErrorCode.authenticationFailed, 'Authentication failed: wrong credentials', '', 0);
    }
    if (done) admit();
    return authenticateReply(ErrorCode.none, '', value, done ? lifetime : 0);
  };
}

/**
 * Puts what librdkafka's mock broker lacks in front of it: a SASL `login`, good for `lifetime` milliseconds if that is
 * given, and with `tls` client certificates. The result has its `port`, and counts `connections` and good `logins`.
 */
export async function startKafkaGate(context, brokerAddress, { tls, login, lifetime = 0 }) {
  const brokerPort = Number(brokerAddress.split(':')[1]);
  const gate = { connections: 0, logins: 0 };
  const serve = (client) => {
    gate.connections++;
    const broker = connect(brokerPort, '127.0.0.1');
    client.on('close', () => broker.destroy());
    broker.on('close', () => client.destroy());
    let loggedIn = false;
    const answer = doorkeeper(login, lifetime, () => {
      loggedIn = true;
      gate.logins++;
    });
    onFrames(client, (frame) => {
      const api = frame.readInt16BE(4);
      if (!Object.values(Api).includes(api)) return loggedIn ? broker.write(frame) : client.destroy();
      const reply = Buffer.concat([frame.subarray(8, 12), ...answer(api, bodyOf(frame))]);
      client.write(Buffer.concat([int32(reply.length), reply]));
    });
    onFrames(broker, (frame) => {
      // The broker names itself in its metadata, and the client must come back through the gate.
      const host = Buffer.from('127.0.0.1');
      const at = frame.indexOf(Buffer.concat([host, int32(brokerPort)]));
      if (at >= 0) frame.writeInt32BE(gate.port, at + host.length);
      client.write(frame);
    });
  };
  const server = tls ? createTlsServer({ ...tls, ca: tls.cert, requestCert: true }, serve) : createServer(serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  return Object.assign(gate, { port: server.address().port });
}
