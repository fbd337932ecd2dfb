// Runs under the sanitizers: `native-driver.js ADDON CASES SEED`. It only ever sends to its own loopback sockets.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { closeSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { parseAddress } from '#dist/engine/dns/address.js';
import { BATCH_SLOTS, Batch, PAYLOAD_SIZE } from '#dist/engine/net/batch.js';
import { streamCalls } from './native-streams.js';
import { Random } from './random.js';

const [addon, cases, seed] = process.argv.slice(2);
const native = createRequire(import.meta.url)(addon);
const random = new Random(Number(seed));
const { EINVAL, EAGAIN, EADDRINUSE, ENAMETOOLONG, ENOENT } = constants.errno;
const LOCAL_ADDRESS = 2;
const NOT_NUMBERS = [undefined, null, true, '7', {}, [], 7n, Symbol('odd')];
const BAD_NUMBERS = [-1, -(2 ** 31), 2 ** 31 - 1, 2 ** 31, 1e6, ...NOT_NUMBERS];
const NOT_BYTES = [...NOT_NUMBERS, 0, new ArrayBuffer(1e6), new DataView(new ArrayBuffer(1e6)), new Uint8Array(0)];
const [outgoing, incoming] = [new Batch(), new Batch()];
const noise = random.bytes(2 * PAYLOAD_SIZE);
const counts = { calls: 0, datagrams: 0 };

function portOf(fd) {
  const inode = /\d+/.exec(readlinkSync(`/proc/self/fd/${fd}`))[0];
  const table = ['udp', 'udp6'].map((name) => readFileSync(`/proc/net/${name}`, 'utf8')).join('');
  const rows = table.split('\n').map((line) => line.trim().split(/\s+/));
  const [, local] = rows.find((row) => row[9] === inode);
  return Number.parseInt(local.split(':')[1], 16);
}

/** A socket that sends to itself. None where the machine lacks that loopback address. */
function openOwn(text) {
  const address = parseAddress(text);
  const fd = native.open(address, 0, 0, LOCAL_ADDRESS, 1 << 20);
  return fd < 0 ? [] : [{ address, fd, port: portOf(fd) }];
}

const sockets = ['127.0.0.1', '::1'].flatMap(openOwn);
assert.ok(sockets.length > 0);

function fill({ address, port }, count) {
  return outgoing.slots.slice(0, count).map((slot) => {
    const length =
      count <= 16 && random.oneIn(4) ? random.pick([0, 1, PAYLOAD_SIZE - 1, PAYLOAD_SIZE]) : random.below(99);
    const payload = noise.subarray(random.below(PAYLOAD_SIZE)).subarray(0, length);
    slot.addressTo(address, port, 0, length);
    slot.local.set(address);
    outgoing.bytes.set(payload, slot.start);
    return payload;
  });
}

function drain(socket, payloads) {
  for (let next = 0; next < payloads.length; ) {
    const flags = random.pick([0, LOCAL_ADDRESS]);
    const count = native.receive(socket.fd, incoming.bytes, 1 + random.below(BATCH_SLOTS), flags);
    if (count === -EAGAIN) continue;
    assert.ok(count > 0, `receive gave ${count}`);
    for (const slot of incoming.slots.slice(0, count)) {
      assert.ok(payloads[next++].equals(incoming.bytes.subarray(slot.start, slot.start + slot.length)));
      assert.ok(slot.port === socket.port && Buffer.compare(slot.remote, socket.address) === 0);
      if (flags) assert.equal(Buffer.compare(slot.local, socket.address), 0);
    }
  }
  counts.datagrams += payloads.length;
}

function exchange(socket) {
  const payloads = fill(socket, random.oneIn(50) ? BATCH_SLOTS : random.below(4));
  // The kernel refuses port 0, and the rest of the batch must still go out.
  const refusals = payloads.length > 0 && random.oneIn(8) ? 1 : 0;
  if (refusals > 0) outgoing.slots[0].addressTo(socket.address, 0, 0, 1);
  assert.equal(native.send(socket.fd, outgoing.bytes, payloads.length, random.pick([0, LOCAL_ADDRESS])), refusals);
  drain(socket, payloads.slice(refusals));
}

/** Sends from several sockets of a group at once, each to itself. */
function exchangeInGroup({ address }) {
  const group = native.openGroup();
  const fds = Array.from({ length: 1 + random.below(12) }, () => native.open(address, 0, 0, 0, 1 << 20));
  const ports = fds.map(portOf);
  for (const fd of fds) assert.equal(native.joinGroup(group, fd), 0);
  assert.ok(native.joinGroup(random.pick(BAD_NUMBERS), fds[0]) < 0);
  assert.equal(native.receiveFromGroup(group, random.pick(BAD_BATCHES)), -EINVAL);
  assert.equal(native.sendEach(random.pick(BAD_BATCHES), 1), -EINVAL);
  assert.equal(native.sendEach(outgoing.bytes, random.pick([65, ...BAD_NUMBERS])), -EINVAL);
  const waiting = fds.map(() => []);
  const payloads = fill({ address, port: 0 }, random.below(BATCH_SLOTS + 1));
  for (const [index, payload] of payloads.entries()) {
    const member = random.below(fds.length);
    outgoing.slots[index].addressTo(address, ports[member], 0, payload.length);
    outgoing.slots[index].socket = fds[member];
    waiting[member].push(payload);
  }
  assert.equal(native.sendEach(outgoing.bytes, payloads.length), 0);
  while (waiting.some(({ length }) => length > 0)) {
    for (const { socket, start, length } of incoming.slots.slice(0, native.receiveFromGroup(group, incoming.bytes)))
      assert.ok(waiting[fds.indexOf(socket)].shift().equals(incoming.bytes.subarray(start, start + length)));
  }
  for (const fd of fds) assert.equal(native.leaveGroup(group, fd), 0);
  closeSync(group);
  counts.datagrams += payloads.length;
}

const size = outgoing.bytes.length;
const BAD_BATCHES = [...NOT_BYTES, new Uint8Array(size - 1), new Uint8Array(size + 1).subarray(1)];

function badBatchCall(socket) {
  fill(socket, 1);
  const call = random.pick([native.send, native.receive]);
  const choice = random.below(4);
  if (choice === 0) assert.equal(call(socket.fd, random.pick(BAD_BATCHES), 1, 0), -EINVAL);
  else if (choice === 1) assert.equal(call(socket.fd, outgoing.bytes, random.pick([65, ...BAD_NUMBERS]), 0), -EINVAL);
  else if (choice === 2) assert.notEqual(call(random.pick(BAD_NUMBERS), outgoing.bytes, 1, random.uint32()), 0);
  else {
    outgoing.slots[0].addressTo(socket.address, socket.port, 0, random.pick([-1, PAYLOAD_SIZE + 1, 2 ** 31 - 1]));
    assert.equal(native.send(socket.fd, outgoing.bytes, 1, 0), -EINVAL);
  }
}

function badOpen({ address, port }) {
  const choice = random.below(3);
  if (choice === 0) assert.equal(native.open(random.pick([...NOT_BYTES, address.slice(1)]), 0, 0, 0, 0), -EINVAL);
  else if (choice === 1) assert.equal(native.open(address, random.pick([65536, ...BAD_NUMBERS]), 0, 0, 0), -EINVAL);
  else assert.equal(native.open(address, port, 0, random.uint32(), random.pick(BAD_NUMBERS)), -EADDRINUSE);
}

function badLocalSend() {
  const absent = join(dirname(addon), 'absent');
  assert.equal(native.sendLocal(absent, random.pick(NOT_BYTES)), -EINVAL);
  assert.equal(native.sendLocal(random.pick([null, 7, {}]), noise), -EINVAL);
  const path = absent + random.pick(['x', '\u20ac']).repeat(random.below(150));
  assert.equal(native.sendLocal(path, noise), Buffer.byteLength(path) > 107 ? -ENAMETOOLONG : -ENOENT);
}

const closed = [];

function badWatch({ address }) {
  assert.throws(() => native.watch(random.pick(BAD_NUMBERS), () => {}), /cannot watch/);
  const fd = native.open(address, 0, 0, 0, 0);
  assert.throws(() => native.watch(fd, random.pick(NOT_NUMBERS)), /cannot watch/);
  closeSync(fd);
  native.close(random.pick(random.oneIn(2) ? closed : NOT_NUMBERS));
}

/** Waits for a datagram, and closes the socket from inside the callback or after it. */
async function watched({ address }) {
  const fd = native.open(address, 0, 0, LOCAL_ADDRESS, 0);
  const socket = { address, fd, port: portOf(fd) };
  const payloads = fill(socket, 2);
  let watcher;
  await new Promise((resolve) => {
    watcher = native.watch(fd, () => {
      drain(socket, payloads);
      if (random.oneIn(2)) native.close(watcher);
      resolve();
    });
    native.send(fd, outgoing.bytes, 2, 0);
  });
  native.close(watcher);
  closed[random.below(closed.length + 1) % 16] = watcher;
  await nextTurn();
}

/** A thread that ends must take its sockets with it. */
async function endThreadThatWatches() {
  const code = `const { parentPort, workerData: { addon, address } } = require('node:worker_threads');
    const native = require(addon);
    const watchers = [1, 2, 3].map(() => native.watch(native.open(address, 0, 0, 0, 0), () => {}));
    native.close(watchers[0]);
    native.startPoller(new Uint8Array(264), () => {});
    for (const interest of [0, 1, 5]) native.pollFor(native.open(address, 0, 0, 0, 0), interest);
    parentPort.postMessage('watching');`;
  const worker = new Worker(code, { eval: true, workerData: { addon, address: sockets[0].address } });
  await once(worker, 'message');
  await worker.terminate();
}

await endThreadThatWatches();
const streams = await streamCalls(native, random, dirname(addon), { BAD_NUMBERS, NOT_BYTES });
const descriptors = readdirSync('/proc/self/fd').length;
const CALLS = [exchange, exchange, exchange, badBatchCall, badBatchCall, badOpen, badLocalSend, streams.badCall];
for (; counts.calls < Number(cases); counts.calls++) {
  if (random.oneIn(200)) await watched(random.pick(sockets));
  else if (random.oneIn(500)) exchangeInGroup(random.pick(sockets));
  else if (random.oneIn(400)) await streams.converse();
  else (random.oneIn(50) ? badWatch : random.pick(CALLS))(random.pick(sockets));
}
await endThreadThatWatches();
assert.equal(readdirSync('/proc/self/fd').length, descriptors);

streams.close();
native.releaseMemory();
for (const value of [-1, ...NOT_NUMBERS]) {
  assert.equal(native.setFileLimit(value), -EINVAL);
  assert.ok(native.becomeUser(value) < 0);
}
assert.equal(native.setFileLimit(200), 0);
assert.match(readFileSync('/proc/self/limits', 'utf8'), /open files\s+200\s+200/);
console.log(JSON.stringify(counts));
