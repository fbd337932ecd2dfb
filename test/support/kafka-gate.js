import { once } from 'node:events';
import { connect } from 'node:net';
import { createServer } from 'node:tls';

const Api = { saslHandshake: 17, saslAuthenticate: 36 };
const AUTHENTICATION_FAILED = '003a';

function int32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

/** Each frame comes with its length in front. */
function onFrames(socket, take) {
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

/** Puts what librdkafka's mock broker lacks in front of it: TLS with client certificates, and SASL PLAIN. */
export async function startKafkaGate(brokerPort, { cert, key, user, password }) {
  const gate = createServer({ cert, key, ca: cert, requestCert: true }, (client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    client.on('close', () => broker.destroy());
    broker.on('close', () => client.destroy());
    let loggedIn = false;
    onFrames(client, (frame) => {
      const reply = (hex) => {
        const body = Buffer.concat([frame.subarray(8, 12), Buffer.from(hex, 'hex')]);
        client.write(Buffer.concat([int32(body.length), body]));
      };
      const api = frame.readInt16BE(4);
      if (api === Api.saslHandshake) return reply(`0000000000010005${Buffer.from('PLAIN').toString('hex')}`);
      if (api !== Api.saslAuthenticate) return loggedIn ? broker.write(frame) : client.destroy();
      loggedIn = frame.includes(`\0${user}\0${password}`);
      // No tags, the error code, no message, no bytes, no lifetime, no tags.
      reply(`00${loggedIn ? '0000' : AUTHENTICATION_FAILED}0001${'00'.repeat(9)}`);
    });
    onFrames(broker, (frame) => {
      // The broker names itself in its metadata, and the client must come back through the gate.
      const host = Buffer.from('127.0.0.1');
      const at = frame.indexOf(Buffer.concat([host, int32(brokerPort)]));
      if (at >= 0) frame.writeInt32BE(gate.address().port, at + host.length);
      client.write(frame);
    });
  });
  await once(gate.listen(0, '127.0.0.1'), 'listening');
  return gate;
}
