// The real TCP, DoT and DoH listeners and query engine in this process, where a trial holds the clock and the network.
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Balancers } from '#dist/daemon/listeners/balancers.js';
import { StreamListeners } from '#dist/daemon/listeners/streams/listeners.js';
import { Sandbox } from '#test/cli.js';
import { freePort } from '#test/daemon.js';
import { framed } from '#test/dns.js';
import { QueryRig } from '#test/query-rig.js';
import { endOf, makeCertificate } from './serving.js';

/** Like a daemon of `serveEncrypted`, it has `port`, `dot` and `doh`. */
export async function listenHere(context, maxClients = 100) {
  const rig = await QueryRig.start(context);
  const certificate = makeCertificate(new Sandbox());
  const warnings = [];
  const host = { ...rig.host, log: (_, line) => warnings.push(line) };
  const listeners = new StreamListeners(rig.engine, host, new Balancers(rig.engine, host));
  const wanted = [];
  for (const protocol of ['dns', 'dot', 'doh']) {
    wanted.push({ protocol, host: '127.0.0.1', port: await freePort(), certificate });
    await listeners.listen(wanted, maxClients);
  }
  context.after(() => listeners.listen([], 0));
  const [dot, doh] = wanted.slice(1).map(({ host, port }) => ({ host, port, ca: certificate.cert }));
  return { rig, listeners, warnings, port: wanted[0].port, dot, doh };
}

const pathOf = (message) => `/dns-query?dns=${message.toString('base64url')}`;

const httpGet = (message) => `GET ${pathOf(message)} HTTP/1.1\r\nhost: resolver.test\r\n\r\n`;

function httpPost(message) {
  const headers = `host: resolver.test\r\ncontent-type: application/dns-message\r\ncontent-length: ${message.length}`;
  return Buffer.concat([Buffer.from(`POST /dns-query HTTP/1.1\r\n${headers}\r\n\r\n`), message]);
}

function countFrames(bytes) {
  let count = 0;
  for (let at = 0; at + 2 <= bytes.length; at += 2 + bytes.readUInt16BE(at)) count++;
  return count;
}

const countSuccesses = (bytes) => bytes.toString('latin1').split('HTTP/1.1 200').length - 1;

async function overSocket(socket, ready, encode, count) {
  const chunks = [];
  const closed = endOf(socket.on('data', (chunk) => chunks.push(chunk)));
  await once(socket, ready);
  let trickled = 0;
  return {
    closed,
    socket,
    send: (message) => socket.write(encode(message)),
    /** Sends the next byte of a request. */
    trickle: (message) => socket.write(Buffer.from(encode(message)).subarray(trickled, ++trickled)),
    answers: () => count(Buffer.concat(chunks)),
    close: () => socket.destroy(),
  };
}

async function overHttp2({ host, port, ca }) {
  const session = connectHttp2(`https://${host}:${port}`, { ca });
  const closed = endOf(session);
  await once(session, 'remoteSettings');
  let answers = 0;
  const request = (headers) =>
    session
      .request(headers)
      .on('error', () => {})
      .resume();
  return {
    closed,
    session,
    send: (message) =>
      request({ ':path': pathOf(message) }).on('response', (headers) => {
        if (headers[':status'] === 200) answers++;
      }),
    /** Opens one more request, and finishes none. */
    trickle() {
      if (session.destroyed || session.closed) return;
      const unfinished = request({
        ':path': '/dns-query',
        ':method': 'POST',
        'content-type': 'application/dns-message',
      });
      unfinished.write(Buffer.of(0));
    },
    answers: () => answers,
    close: () => session.destroy(),
  };
}

/** Each way to connect to a server. A client has `send`, `trickle`, `answers`, `close` and the promise `closed`. */
export const TRANSPORTS = {
  TCP: ({ port }) => overSocket(connectTcp(port, '127.0.0.1'), 'connect', framed, countFrames),
  DoT: ({ dot }) => overSocket(connectTls(dot), 'secureConnect', framed, countFrames),
  'GET over HTTP/1.1': ({ doh }) => overSocket(connectTls(doh), 'secureConnect', httpGet, countSuccesses),
  'POST over HTTP/1.1': ({ doh }) => overSocket(connectTls(doh), 'secureConnect', httpPost, countSuccesses),
  'HTTP/2': ({ doh }) => overHttp2(doh),
};
