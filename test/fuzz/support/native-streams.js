// The part of `native-driver.js` for the poller, TCP and TLS. It only ever connects to its own loopback listener.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { constants } from 'node:os';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';

const { EINVAL, EAGAIN, EBADF, EEXIST } = constants.errno;
const [READABLE, ENDED_OR_FAILED] = [1, 4 | 8];
const text = (value) => Buffer.from(`${value}\0`);

function makePem(folder) {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=fuzz -keyout key -out cert';
  execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'pipe', env: {} });
  return ['cert', 'key'].map((name) => readFileSync(join(folder, name), 'latin1')).join('');
}

export async function streamCalls(native, random, folder, { BAD_NUMBERS, NOT_BYTES }) {
  const settings = [text(makePem(folder)), text('HIGH'), text('TLS_AES_128_GCM_SHA256'), random.bytes(80), 0x303, 0];
  const context = native.createTlsContext(...settings);
  assert.ok(context);
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const listener = native.duplicate(server._handle.fd);
  server.close();

  const [ready, report] = [new Int32Array(2 + 64), new Int32Array(2)];
  const [readyBytes, reportBytes] = [ready, report].map(({ buffer }) => new Uint8Array(buffer));
  const [ends, plain, sealed] = [36, 48 * 1024, 64 * 1024].map((size) => Buffer.alloc(size));
  let damages = false;
  let onClosed;

  /** Sends back what it decrypts. Returns whether the connection goes on. */
  function echo(fd) {
    const input = Buffer.alloc(1 + random.below(random.pick([64, 16_384])));
    const size = native.read(fd, input);
    if (size <= 0) return size === -EAGAIN;
    if (damages && random.oneIn(6)) input[random.below(size)] ^= 1 + random.below(255);
    const length = native.decrypt(fd, input, size, plain, sealed, reportBytes);
    assert.ok(length >= 0);
    native.write(fd, sealed, 0, report[0]);
    if (report[1] & ENDED_OR_FAILED) return false;
    if (length > 0) native.write(fd, sealed, 0, native.encrypt(fd, plain, 0, length, sealed));
    return true;
  }

  function onReady(first) {
    for (let count = first; count > 0; count = random.oneIn(2) ? native.pollAgain() : 0) {
      for (const fd of ready.slice(2, 2 + count)) {
        if (fd === listener) {
          const accepted = native.accept(listener, ends);
          assert.equal(ends.readUInt16BE(34), port);
          assert.deepEqual([native.pollFor(accepted, READABLE), native.startTls(accepted, context)], [0, 0]);
          assert.equal(native.startTls(accepted, context), -EINVAL);
        } else if (!echo(fd)) {
          native.encrypt(fd, plain, 0, 0, sealed);
          assert.deepEqual([native.closePolled(fd), native.closePolled(fd)], [0, -EBADF]);
          onClosed();
        }
      }
    }
  }
  assert.equal(native.startPoller(readyBytes.subarray(1), onReady), -EINVAL);
  assert.deepEqual([native.startPoller(readyBytes, onReady), native.startPoller(readyBytes, onReady)], [0, -EEXIST]);
  assert.equal(native.pollFor(listener, READABLE), 0);

  async function converse() {
    damages = random.oneIn(2);
    const closed = new Promise((resolve) => (onClosed = resolve));
    const message = random.bytes(1 + random.below(20_000));
    const maxVersion = random.pick(['TLSv1.2', 'TLSv1.3']);
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    const client = connectTls({ socket, maxVersion, ALPNProtocols: ['dot'], rejectUnauthorized: false });
    const chunks = [];
    // A damaged length leaves the server waiting for bytes that never come.
    const patience = damages ? setTimeout(() => client.destroy(), 50) : undefined;
    client.on('data', (chunk) => chunks.push(chunk) && Buffer.concat(chunks).length === message.length && client.end());
    client.on('error', () => {}).write(message);
    await Promise.all([closed, new Promise((resolve) => client.on('close', resolve))]);
    clearTimeout(patience);
    const echoed = Buffer.concat(chunks);
    assert.deepEqual(echoed, damages ? message.subarray(0, echoed.length) : message);
  }

  function badCall() {
    const [number, bytes] = [random.pick(BAD_NUMBERS), random.pick(NOT_BYTES)];
    const calls = [
      () => native.accept(number, ends),
      () => native.accept(listener, random.oneIn(2) ? bytes : ends.subarray(1)),
      () => native.read(listener, bytes),
      () => native.write(number, plain, 0, 1),
      () => native.write(listener, ends, random.pick([-1, 37, number]), random.pick([36, 37])),
      () => native.pollFor(number, READABLE),
      () => native.closePolled(number),
      () => native.startWaiting(number),
      () => native.stopWaiting() ?? native.receiveWaiting(bytes, number, 0),
      () => native.startTls(number, context),
      () => native.startTls(listener, bytes),
      () => native.decrypt(random.pick([listener, number]), ends, 1, plain, sealed, reportBytes),
      () => native.encrypt(random.pick([listener, number]), plain, 0, 1, sealed),
      () => native.createTlsContext(...settings.with(random.below(4), bytes)) ?? -1,
      () => native.createTlsContext(...settings.with(0, text(settings[0].subarray(0, random.below(600))))) ?? -1,
    ];
    assert.ok(random.pick(calls)() < 0);
  }

  return { converse, badCall, close: () => native.closePolled(listener) };
}
