// A bounded stream of queries over UDP, TCP, DoT and DoH, which counts those that get no good answer.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import packet from 'dns-packet';
import { framed, question, responsesOf } from './dns.js';

const MAX_ROUNDS = 6000;
const ROUND_MILLISECONDS = 10;
const UDP_SOCKETS = 8;
const PATIENCE_MILLISECONDS = 30_000;

async function overStream(socket, query) {
  socket.write(framed(query));
  for await (const response of responsesOf(socket)) return response;
}

async function overDoh(port, tls, query) {
  const session = connectHttp2(`https://127.0.0.1:${port}`, tls).on('error', () => {});
  try {
    const path = `/dns-query?dns=${query.toString('base64url')}`;
    return packet.decode(await buffer(session.request({ ':path': path })));
  } finally {
    session.close();
  }
}

/** `nameOf(number)` gives each query's name. Nothing is sent twice. Returns a function that ends the stream. */
export function streamQueries({ port, dotPort, dohPort, tls }, nameOf) {
  const waiting = new Map();
  const sockets = Array.from({ length: UDP_SOCKETS }, () =>
    createSocket('udp4').on('message', (message) => waiting.get(message.readUInt16BE())?.(packet.decode(message))),
  );
  const transports = {
    udp(query, id) {
      sockets[id % UDP_SOCKETS].send(query, port, '127.0.0.1');
      return new Promise((resolve) => waiting.set(id, resolve));
    },
    tcp: (query) => overStream(connect(port, '127.0.0.1'), query),
    dot: (query) => overStream(connectTls(dotPort, '127.0.0.1', tls), query),
    doh: (query) => overDoh(dohPort, tls, query),
  };
  const outcomes = [];
  const send = (transport) => {
    const id = outcomes.length;
    const answered = transports[transport](question(nameOf(id), 'A', { id }), id);
    const outcome = Promise.race([answered, sleep(PATIENCE_MILLISECONDS, undefined, { ref: false })]).then(
      (response) => (response?.answers.length > 0 ? [] : `${transport} ${id}: ${response?.rcode ?? 'no response'}`),
      (error) => `${transport} ${id}: ${error.message}`,
    );
    outcomes.push(outcome);
  };
  let isRunning = true;
  const sending = (async () => {
    for (let round = 0; isRunning && round < MAX_ROUNDS; round++) {
      for (let count = 0; count < 4; count++) send('udp');
      if (round % 2 === 0) send('tcp');
      if (dotPort && round % 10 === 0) send('dot');
      if (dohPort && round % 10 === 5) send('doh');
      await sleep(ROUND_MILLISECONDS);
    }
  })();
  return async () => {
    isRunning = false;
    await sending;
    const lost = (await Promise.all(outcomes)).flat();
    await Promise.all(sockets.map((socket) => once(socket.close(), 'close')));
    return { sent: outcomes.length, lost };
  };
}
