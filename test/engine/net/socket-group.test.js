import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { after, test } from 'node:test';
import { parseAddress } from '#dist/engine/dns/address.js';
import { native } from '#dist/engine/net/native.js';
import { SocketGroup } from '#dist/engine/net/socket-group.js';
import { eventually } from '#test/daemon.js';

const LOOPBACK = parseAddress('127.0.0.1');
const skip = native === undefined && 'needs the C file';

async function bound() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  return socket;
}

const echo = await bound();
const echoPort = echo.address().port;
echo.on('message', (packet, { port, address }) => echo.send(packet, port, address));
after(() => echo.close());

/** A socket of the group, and what it has heard. */
function member(group, onMessage = () => {}) {
  const heard = [];
  const note = (what) => (packet, _address, port) => heard.push(`${what} ${packet} ${port}`);
  const socket = group.open(LOOPBACK, 0, {
    onMessage(...facts) {
      note('message')(...facts);
      onMessage();
    },
    onUnreachable: note('unreachable'),
    onRefused: note('refused'),
  });
  return {
    heard,
    close: socket.close,
    send: (text, port = echoPort) => socket.send(Buffer.from(text), LOOPBACK, port),
  };
}

for (const [sockets, packets] of [
  [1, 100],
  [5, 20],
  [100, 1],
]) {
  test(`each of ${sockets} sockets gets its own ${packets} responses, in order`, { skip }, async () => {
    const descriptors = readdirSync('/proc/self/fd').length;
    const group = new SocketGroup(native);
    const members = Array.from({ length: sockets }, () => member(group));
    const textsOf = (index) => Array.from({ length: packets }, (_, number) => `${index}/${number}`);
    for (const [index, { send }] of members.entries()) for (const text of textsOf(index)) send(text);
    await eventually(() => members.every(({ heard }) => heard.length === packets));
    for (const [index, { heard, close }] of members.entries()) {
      assert.deepEqual(
        heard,
        textsOf(index).map((text) => `message ${text} ${echoPort}`),
      );
      close();
    }
    assert.equal(readdirSync('/proc/self/fd').length, descriptors);
  });
}

test('a packet that is refused or undeliverable is reported, and those after it are sent', { skip }, async () => {
  const unused = await bound();
  const closedPort = unused.address().port;
  await once(unused.close(), 'close');
  const { heard, send, close } = member(new SocketGroup(native));
  assert.deepEqual([send('a', 0), send('b', closedPort), send('c')], [true, true, true]);
  assert.deepEqual(heard, []);
  await eventually(() => heard.length === 3);
  assert.deepEqual(heard.sort(), [`message c ${echoPort}`, 'refused a 0', `unreachable b ${closedPort}`]);
  close();
  assert.equal(send('d'), false);
});

test("a socket that gets a closed one's descriptor gets none of its packets", { skip }, async () => {
  const group = new SocketGroup(native);
  const other = member(group);
  let successor;
  const first = member(group, () => {
    first.close();
    successor = member(group);
    successor.send('new');
  });
  for (const text of ['a', 'b', 'c']) first.send(text);
  await eventually(() => successor?.heard.length > 0);
  assert.deepEqual([first.heard, successor.heard], [[`message a ${echoPort}`], [`message new ${echoPort}`]]);
  other.close();
  successor.close();
});
